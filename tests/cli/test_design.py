"""`design` and `export`, judged from their files by NumPy and gdspy alone."""
import gdspy
import h5py
import numpy as np
import pytest

LATTICE_UM = 0.42


def rig_file(metarig, small=True):
    return metarig.project / ("tests/support/rigs/small-ideal.toml" if small
                              else "configs/rigs/sim-ideal.toml")


def design_command(metarig, folder, kernels, *options, small=True):
    np.save(folder / "kernels.npy", kernels)
    return ("design", "--kernels", folder / "kernels.npy", "--rig", rig_file(metarig, small),
            "--out", folder / "mask.h5", *options)


def gaussian(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def physical_psf(phase):
    psf = abs(np.fft.ifft2(np.exp(1j * phase), s=[2 * n for n in phase.shape[-2:]])) ** 2
    return psf / psf.sum(axis=(-2, -1), keepdims=True)


def signed_windows(mask, reach):
    """The weights of each tile pair's correlation, within `reach` of the tiles' centres."""
    upscale = int(mask.attrs["upscale"])
    psf = physical_psf(mask["phase"][()])
    down, across = (upscale * np.sinc(upscale * np.fft.fftfreq(n, 0.5)) ** 2 for n in psf.shape[1:])
    taps = np.fft.ifft2(np.fft.fft2(psf) * np.outer(down, across)).real[:, ::2, ::2] * 4
    offsets = upscale * np.arange(reach, -reach - 1, -1)
    tiles = np.array([[taps[:, row + offsets][:, :, column + offsets] for row, column in pair]
                      for pair in mask["tile_centres"][()]])
    return tiles[:, 0] - tiles[:, 1]


def test_sixteen_kernels_are_exact_and_bright(metarig, tmp_path):
    kernels = gaussian(16, 3, 3, 3)
    result = metarig.json(
        *design_command(metarig, tmp_path, kernels, "--set=design.iterations=150", small=False))
    with h5py.File(tmp_path / "mask.h5") as mask:
        windows = signed_windows(mask, reach=31)
        stored_gain = mask.attrs["gain"]
    wanted = np.pad(kernels, [(0, 0), (0, 0), (30, 30), (30, 30)])
    gain = (windows * wanted).sum() / (wanted ** 2).sum()
    error = np.linalg.norm(windows / gain - wanted) / np.linalg.norm(wanted)
    share = gain * abs(kernels).sum() / 3
    assert error <= 0.02 and share >= 0.25
    assert result["kernel_error"] == pytest.approx(error, abs=1e-3)
    assert result["signed_light_share"] == pytest.approx(share, rel=0.01)
    assert stored_gain == pytest.approx(gain, rel=0.01)


def test_the_sampled_objective_falls_a_hundredfold_on_the_papers_layout(metarig, tmp_path):
    result = metarig.json(*design_command(
        metarig, tmp_path, gaussian(48, 3, 3, 3), "--method=sampled", "--set=layout.pitch_px=43",
        "--set=design.iterations=80", small=False))
    assert result["method"] == "sampled"
    assert result["loss"] < result["initial_loss"] / 100


def test_grey_kernels_are_shared_among_the_colours(metarig, tmp_path):
    kernels = np.asfortranarray(gaussian(2, 1, 3, 3)).astype(">f2")
    metarig.json(*design_command(metarig, tmp_path, kernels, "--set=design.iterations=2"))
    with h5py.File(tmp_path / "mask.h5") as mask:
        assert np.allclose(mask["kernels"][()], kernels.astype(float).repeat(3, axis=1) / 3)


def test_a_calibration_informs_the_next_mask(metarig, tmp_path):
    kernels = gaussian(2, 3, 3, 3)
    crosstalk = [[1, 0.3, 0], [0, 0.8, 0.2], [0.1, 0, 0.9]]
    metarig.json(*design_command(metarig, tmp_path, kernels))
    metarig.json("calibrate", "--rig", rig_file(metarig), "--mask", tmp_path / "mask.h5",
                 f"--set=simulation.crosstalk={crosstalk}", "--out", tmp_path / "calibration.h5")
    metarig.json(*design_command(metarig, tmp_path, kernels,
                                 "--calibration", tmp_path / "calibration.h5"))
    with h5py.File(tmp_path / "mask.h5") as mask:
        drawn = signed_windows(mask, reach=1) / mask.attrs["gain"]
    seen = np.einsum("sc,ksij->kcij", crosstalk, drawn)
    assert np.linalg.norm(seen - kernels) < 0.05 * np.linalg.norm(kernels)


@pytest.mark.parametrize("kernels, cause", [
    (np.full((2, 3, 3, 3), np.nan), "NaN"),
    (np.zeros((2, 3, 3, 3)), "all zero"),
    (np.ones((4, 5, 6, 2)), "(4×5×6×2)"),
    (np.ones((2, 3, 3, 3), complex), "real numbers"),
    (np.ones((500, 3, 3, 3)), "What would fit"),
])
def test_bad_kernels_leave_the_earlier_mask(metarig, tmp_path, kernels, cause):
    (tmp_path / "mask.h5").write_text("earlier")
    assert cause in metarig.refusal(*design_command(metarig, tmp_path, kernels))
    assert (tmp_path / "mask.h5").read_text() == "earlier"


@pytest.fixture(scope="module")
def small_mask(metarig, tmp_path_factory):
    folder = tmp_path_factory.mktemp("mask")
    metarig.json(*design_command(metarig, folder, gaussian(2, 3, 3, 3), "--set=layout.upscale=1",
                                 "--set=optics.focal_length_mm=5"))
    return folder / "mask.h5"


def pillars_of(cell, known):
    """Rows of x, y, angle, length and width, from the polygons and not from the cells' names."""
    if cell.name not in known:
        parts = []
        for polygons in cell.polygons:
            corners = polygons.polygons[0] @ [1, 1j]
            short, long = sorted(np.diff(corners[:3]), key=abs)
            centre = corners.mean()
            parts.append([[centre.real, centre.imag, np.angle(long), abs(long), abs(short)]])
        for reference in cell.references:
            places = np.array([reference.origin])
            if isinstance(reference, gdspy.CellArray):
                steps = np.indices((reference.columns, reference.rows)).reshape(2, -1).T
                places = places + steps * reference.spacing
            shifts = np.pad(places, [(0, 0), (0, 3)])[:, None]
            parts.append((pillars_of(reference.ref_cell, known) + shifts).reshape(-1, 5))
        known[cell.name] = np.concatenate(parts)
    return known[cell.name]


def psf_of_pillars(pillars, aperture_um, size, carrier_per_um):
    """The far field of a point source at each pillar, twice per display pixel."""
    columns, x = np.unique(pillars[:, 0].round(3), return_inverse=True)
    rows, y = np.unique(-pillars[:, 1].round(3), return_inverse=True)
    assert len(pillars) == len(rows) * len(columns)
    assert np.allclose(np.diff(rows), LATTICE_UM) and np.allclose(np.diff(columns), LATTICE_UM)
    assert len(columns) * LATTICE_UM == pytest.approx(aperture_um, abs=LATTICE_UM)
    field = np.zeros((len(rows), len(columns)), complex)
    field[y, x] = np.exp(2j * pillars[:, 2])
    per_um = np.fft.fftfreq(2 * size) * size / aperture_um
    down = np.exp(2j * np.pi * np.outer(per_um, rows))
    across = np.exp(2j * np.pi * np.outer(columns, per_um - carrier_per_um))
    return abs(down @ field @ across / field.size) ** 2 / 4


@pytest.mark.parametrize("degrees", [0, 8])
def test_the_exported_pillars_give_the_designed_psf(metarig, small_mask, tmp_path, degrees):
    result = metarig.json("export", small_mask, "--out", tmp_path / "a.gds",
                          "--carrier-degrees", degrees)
    library = gdspy.GdsLibrary(infile=str(tmp_path / "a.gds"), units="import")
    assert (library.unit, library.precision) == pytest.approx((1e-6, 1e-9), rel=1e-9, abs=0)
    assert [cell.name for cell in library.top_level()] == ["metasurface"]
    with h5py.File(small_mask) as mask:
        phases = mask["phase"][()]
    cells = library.cell_dict
    count = 0
    for phase, colour, wavelength_um, size_um in zip(
            phases, ["red", "green", "blue"], [0.633, 0.532, 0.473],
            [(0.145, 0.105), (0.110, 0.080), (0.090, 0.045)]):
        pillars = pillars_of(cells[colour], {})
        count += len(pillars)
        assert abs(pillars[:, 3:] - size_um).max() < 0.0015
        found = psf_of_pillars(pillars, wavelength_um * 5000 / 9.6, len(phase),
                               np.sin(np.radians(degrees)) / wavelength_um)
        envelope = np.sinc(np.fft.fftfreq(2 * len(phase))) ** 2
        wanted = physical_psf(phase) * np.outer(envelope, envelope)
        assert np.linalg.norm(found - wanted) < 0.02 * np.linalg.norm(wanted)
    assert result["pillars"] == count
    assert any("phase_pixel_envelope" in warning for warning in result["warnings"])
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_the_least_gap_is_that_of_the_red_and_blue_corners(metarig, small_mask, tmp_path):
    result = metarig.json("export", small_mask, "--out", tmp_path / "a.gds")
    gap_nm = 210 - (np.hypot(145, 105) + np.hypot(90, 45)) / 2
    assert gap_nm - 1.5 < result["least_gap_nm"] <= gap_nm


@pytest.mark.parametrize("option, cause", [
    ("--set=export.min_gap_nm=75", "pillars can come within"),
    ("--set=export.blue_position=[-0.2, 0.2]", "pillars can come within -"),
    ("--set=optics.focal_length_mm=0.1", "unit cells to a phase pixel"),
    ("--set=export.latice_nm=400", "lattice_nm"),
    ("--carrier-degrees=40", "within two unit cells"),
])
def test_what_cannot_be_made_is_not_exported(metarig, small_mask, tmp_path, option, cause):
    assert cause in metarig.refusal("export", small_mask, "--out", tmp_path / "a.gds", option)
    assert not list(tmp_path.iterdir())


def test_export_never_overwrites_its_mask(metarig, small_mask):
    assert "three files" in metarig.refusal("export", small_mask, "--out", small_mask)


@pytest.mark.parametrize("kind", ["bench", "lab"])
def test_a_redesign_starts_from_the_calibrated_mask(metarig, tmp_path, kind):
    np.save(tmp_path / "kernels.npy", gaussian(2, 3, 3, 3))
    rig = ["--rig", metarig.project / f"tests/support/rigs/small-{kind}.toml"]
    design = ["design", *rig, "--kernels", tmp_path / "kernels.npy", "--set=design.iterations=30"]
    first = metarig.json(*design, "--out", tmp_path / "mask.h5")
    metarig.json("calibrate", *rig, "--mask", tmp_path / "mask.h5", "--out", tmp_path / "found.h5",
                 "--set=calibration.twin_frames=40")
    again = [*design, "--out", tmp_path / "next.h5"]
    redesigned = metarig.json(*again, "--calibration", tmp_path / "found.h5")
    assert redesigned["started_from"] == first["mask_id"]
    assert "has another layout" in metarig.refusal(*again, "--start", tmp_path / "mask.h5",
                                                   "--set=layout.pitch_px=18")
