"""`export`, judged from its files by NumPy, gdspy and Pillow alone."""
import h5py
import numpy as np
import pytest
from gds_files import LATTICE_UM, cells_of, gdspy, library_of, pillars_of
from PIL import Image
from scipy.spatial import KDTree
from test_design import design_command, gaussian, physical_psf

SLM = "--set=slm={width_px=602, height_px=500, pitch_um=8, colour='green', turn_level=%d}"


@pytest.fixture(scope="module")
def small_mask(metarig, tmp_path_factory):
    folder = tmp_path_factory.mktemp("mask")
    metarig.json(*design_command(metarig, folder, gaussian(2, 3, 3, 3), "--set=layout.upscale=1",
                                 "--set=optics.focal_length_mm=5"))
    return folder / "mask.h5"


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
    library = library_of(tmp_path / "a.gds")
    assert (library.unit, library.precision) == pytest.approx((1e-6, 1e-9), rel=1e-9, abs=0)
    assert [cell.name for cell in library.top_level()] == ["metasurface"]
    with h5py.File(small_mask) as mask:
        phases = mask["phase"][()]
    cells = cells_of(library)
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
    ("--set=export.size_bias_nm=-45", "leaves nothing of the blue pillar"),
    ("--set=export.test_biases_nm=[60]", "test_biases_nm: with a bias of 60"),
    ("--set=export.name=größe", "export.name"),
    ("--preview=a.jpg", "should end in .png"),
])
def test_what_cannot_be_made_is_not_exported(metarig, small_mask, tmp_path, option, cause):
    assert cause in metarig.refusal("export", small_mask, "--out", tmp_path / "a.gds", option)
    assert not list(tmp_path.iterdir())


def test_export_never_overwrites_its_mask(metarig, small_mask):
    assert "three files" in metarig.refusal("export", small_mask, "--out", small_mask)


@pytest.mark.parametrize("name", ["mask.bmp", "mask.oas", "mask.DXF"])
def test_a_name_of_another_format_gets_no_gdsii(metarig, small_mask, tmp_path, name):
    assert "should end in .gds" in metarig.refusal("export", small_mask, "--out", tmp_path / name)
    assert not list(tmp_path.iterdir())


def exported(metarig, mask, folder, *options):
    result = metarig.json("export", mask, "--out", folder / "a.gds", *options)
    return result, cells_of(library_of(folder / "a.gds"))


def test_the_marks_look_different_in_each_turn_and_flip(metarig, small_mask, tmp_path):
    result, cells = exported(metarig, small_mask, tmp_path)
    corners = np.concatenate(cells["marks"].get_polygons()) @ [1, 1j]
    stop_edge_um = 500 * result["width_mm"] + 1000
    assert np.maximum(abs(corners.real), abs(corners.imag)).min() > stop_edge_um
    nearest = KDTree(np.c_[corners.real, corners.imag])
    for seen in [corners * 1j ** turn for turn in (1, 2, 3)] + [
            corners.conj() * 1j ** turn for turn in range(4)]:
        assert nearest.query(np.c_[seen.real, seen.imag])[0].max() > 50
    reach_um = abs(cells["metasurface"].get_bounding_box()).max()
    assert result["chip_side_mm"] == pytest.approx(2e-3 * reach_um)


@pytest.mark.parametrize("kind, opening", [("ideal", 1), ("lab", np.pi / 4)])
def test_the_stop_is_open_just_where_the_mask_is(metarig, tmp_path, kind, opening):
    np.save(tmp_path / "kernels.npy", gaussian(1, 3, 3, 3))
    metarig.json("design", "--rig", metarig.project / f"tests/support/rigs/small-{kind}.toml",
                 "--kernels", tmp_path / "kernels.npy", "--set=design.iterations=1",
                 "--out", tmp_path / "mask.h5")
    result, cells = exported(metarig, tmp_path / "mask.h5", tmp_path, "--set=export.marks=false",
                             "--set=export.stop_width_um=300")
    width_um = 1e3 * result["width_mm"]
    assert "marks" not in cells
    assert cells["stop"].area() == pytest.approx((width_um + 600) ** 2 - opening * width_um ** 2,
                                                 rel=1e-4)
    assert gdspy().inside([(0.49 * width_um, 1), (0.51 * width_um, 1)],
                          cells["stop"].get_polygons()) == (False, True)


def test_biases_and_doses_reach_the_pillars_and_the_written_area(metarig, small_mask, tmp_path):
    result, cells = exported(metarig, small_mask, tmp_path, "--set=export.size_bias_nm=8",
                             "--set=export.test_doses=[0.8, 1.2]",
                             "--set=export.test_biases_nm=[-10, 0, 10]")
    assert abs(pillars_of(cells["red"], {})[:, 3:] - (0.153, 0.113)).max() < 0.0015
    for dose in range(2):
        for row, bias_um in enumerate([-0.002, 0.008, 0.018]):
            pillar = cells[f"test{dose}_{row}_green1"]
            assert pillar.get_layers() == {31 + dose}
            assert abs(pillars_of(pillar, {})[0, 3:] - bias_um - (0.110, 0.080)).max() < 0.0015
    areas = {layer: area for (layer, _), area in cells["metasurface"].area(by_spec=True).items()}
    assert sorted(areas) == [layer["number"] for layer in result["layers"]]
    assert result["written_area_mm2"] == pytest.approx(1e-6 * (sum(areas.values()) - areas[20]),
                                                       rel=0.005)


@pytest.mark.parametrize("name, level", [("a.bmp", 218), ("a.png", 256), ("a.png", 1000)])
def test_an_slm_bitmap_holds_the_phase_at_its_true_size(metarig, small_mask, tmp_path, name, level):
    with h5py.File(small_mask) as mask:
        phase = mask["phase"][1]
    period_px = 2 * len(phase)
    focal_length_mm = period_px * 8 * 9.6 / 532
    result = metarig.json("export", small_mask, "--out", tmp_path / name, SLM % level,
                          f"--set=optics.focal_length_mm={focal_length_mm}")
    assert result["period_px"] == pytest.approx(period_px)
    levels = np.array(Image.open(tmp_path / name))
    assert levels.shape == (500, 602) and levels.max() < level
    field = np.exp(2j * np.pi * (levels / level))
    middle = field[250 - len(phase):250 + len(phase), 301 - len(phase):301 + len(phase)]
    assert (middle * np.exp(-1j * np.kron(phase, np.ones((2, 2))))).mean().real > 0.999
    assert abs(field[:10].mean()) < 0.01


@pytest.mark.parametrize("name, level, cause", [
    ("a.bmp", 218, "Use lenses of"), ("a.bmp", 1000, "needs 16 bits"), ("a.gds", 218, ".bmp or")])
def test_what_an_slm_cannot_show_is_refused(metarig, small_mask, tmp_path, name, level, cause):
    assert cause in metarig.refusal("export", small_mask, "--out", tmp_path / name, SLM % level)
    assert not list(tmp_path.iterdir())
