"""`design`, judged from its files by NumPy alone."""
import h5py
import numpy as np
import pytest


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
