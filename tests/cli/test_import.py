import shutil

import h5py
import numpy as np
import pytest
import scipy.io
from numpy_bench import correlation, grid_centres, phase_for, read, sets, some_kernels, target_psf
from PIL import Image
from toy import RIGS, write_experiment

PITCH = 19
KERNELS = some_kernels(6)
CENTRES = grid_centres(4, 3, PITCH)
GRID = ["layout.grid_rows=4", "layout.grid_columns=3", f"layout.pitch_px={PITCH}"]
FULL_RIG = ["layout.upscale=2", "display={width_px=320, height_px=320}",
            "camera.height_px=400", "calibration.twin_frames=40"]


def drawn_by(mask):
    """The kernels in the sampled PSF of a mask file, as the manual defines it."""
    psf = np.fft.fftshift(abs(np.fft.ifft2(np.exp(1j * read(mask, "phase")))) ** 2, (1, 2))
    tiles = [[psf[:, row - 1:row + 2, column - 1:column + 2][:, ::-1, ::-1]
              for row, column in pair + np.array(psf.shape[1:]) // 2]
             for pair in read(mask, "tile_centres")]
    return np.array([positive - negative for positive, negative in tiles])


@pytest.fixture
def importing(metarig, tmp_path):
    def command(*more, kernels=KERNELS):
        np.save(tmp_path / "kernels.npy", kernels)
        return ["import-mask", "--rig", RIGS / "small-ideal.toml", "--kernels",
                tmp_path / "kernels.npy", "--out", tmp_path / "mask.h5", *more]
    return command


@pytest.fixture(scope="module")
def phase():
    return phase_for(np.fft.ifftshift(target_psf(KERNELS, CENTRES, (96, 80)), (1, 2)))


def save_images(folder, phase):
    levels = np.round(phase / (2 * np.pi) * 65536).astype(int) % 65536
    files = [folder / name for name in ("r.png", "g.tif", "b.png")]
    for file, plane in zip(files, levels):
        Image.fromarray(plane.astype(np.uint16)).save(file)
    return files


def save_mat(folder, phase):
    scipy.io.savemat(folder / "p.mat", {"theta": np.degrees(np.moveaxis(phase, 0, 2)) / 2 % 180,
                                        "pitch": 0.3})
    return [folder / "p.mat"]


def saving(change):
    def save(folder, phase):
        np.save(folder / "p.npy", change(phase))
        return [folder / "p.npy"]
    return save


@pytest.mark.parametrize("save, found", [
    (saving(lambda p: p), {"units": "radians", "transform": "inverse", "orientation": "upright"}),
    (saving(lambda p: -np.degrees(p)), {"units": "degrees", "transform": "forward"}),
    (saving(lambda p: p.swapaxes(1, 2) / 2),
     {"units": "pillar angles in radians", "orientation": "mirrored and turned by 270°"}),
    (saving(lambda p: p + np.pi * np.indices(p.shape[1:]).sum(0)), {"psf_origin": "corner"}),
    (save_mat, {"units": "pillar angles in degrees"}),
    (save_images, {"units": "65536 levels to a turn of the phase"})])
def test_a_phase_in_any_convention_gives_the_same_mask(metarig, importing, tmp_path, phase, save,
                                                       found):
    files = [word for file in save(tmp_path, phase) for word in ("--phase", file)]
    assert found.items() <= metarig.json(*importing(*files))["convention"].items()
    mask = tmp_path / "mask.h5"
    assert np.array_equal(read(mask, "tile_centres"), CENTRES)
    assert abs(np.exp(1j * read(mask, "phase")) - np.exp(1j * phase)).max() < 1e-3
    assert read(mask, "format_version") == 1


@pytest.mark.parametrize("rows, columns", [(4, 4), (4, 3)])
def test_the_papers_recipe_fills_the_period_and_flips_nothing(metarig, importing, tmp_path, rows,
                                                              columns):
    kernels = some_kernels(rows * columns // 2)
    centres = grid_centres(rows, columns, PITCH)
    psf = target_psf(kernels, centres, (rows * PITCH, columns * PITCH), flipped=False)
    np.save(tmp_path / "p.npy", phase_for(psf))
    result = metarig.json(*importing("--phase", tmp_path / "p.npy", kernels=kernels))
    assert result["convention"]["subdivided"] == (columns == 3)
    assert np.array_equal(read(tmp_path / "mask.h5", "tile_centres"), -centres)
    assert correlation(drawn_by(tmp_path / "mask.h5"), kernels) > 0.95


def test_dark_tiles_stay_inside_the_period(metarig, importing, tmp_path):
    kernels = some_kernels(8)
    kernels[1], kernels[4] = abs(kernels[1]), 0
    psf = target_psf(kernels, grid_centres(4, 4, PITCH), (4 * PITCH,) * 2)
    np.save(tmp_path / "p.npy", phase_for(psf))
    metarig.json(*importing("--phase", tmp_path / "p.npy", kernels=kernels))
    assert correlation(drawn_by(tmp_path / "mask.h5"), kernels) > 0.95


def test_equal_tiles_go_to_the_kernel_whose_stray_light_they_cancel(metarig, importing, tmp_path):
    kernels = KERNELS.copy()
    kernels[:4] = np.where(KERNELS[0] > 0, KERNELS[0], -abs(KERNELS[:4]))
    stray = np.zeros((6, 3, 9, 9))
    stray[:, :, [0, -1]] = 0.15 * np.random.default_rng(0).random((6, 3, 2, 9)) ** 4
    psf = sum(target_psf(light, centres, (96, 80)) for light, centres in [
        (kernels, CENTRES), (stray, CENTRES), (stray, CENTRES[:, ::-1])])
    np.save(tmp_path / "p.npy", phase_for(np.fft.ifftshift(psf, (1, 2))))
    metarig.json(*importing("--phase", tmp_path / "p.npy", kernels=kernels))
    assert np.array_equal(read(tmp_path / "mask.h5", "tile_centres"), CENTRES)


@pytest.mark.parametrize("kernels, more, cause", [
    (some_kernels(6, seed=1), [], "does not draw these kernels"),
    (np.concatenate([KERNELS[:4], some_kernels(1, seed=1), KERNELS[5:]]), [], "kernel 4"),
    (KERNELS[:, ::-1], [], "red, green"),
    (KERNELS, sets(*GRID, "layout.kernel_order=columns"), "not in the tiles that were stated")])
def test_a_phase_that_draws_something_else_is_refused(metarig, importing, tmp_path, phase, kernels,
                                                      more, cause):
    np.save(tmp_path / "p.npy", phase)
    message = metarig.refusal(*importing("--phase", tmp_path / "p.npy", *more, kernels=kernels))
    assert "p.npy" in message and cause in message
    assert not (tmp_path / "mask.h5").exists()


@pytest.mark.parametrize("order, second", [
    ([], [[-29, 0], [9, 0]]),
    (["layout.kernel_order=columns"], [[-10, -19], [28, -19]]),
    (["layout.negative_tiles=below"], [[-29, 0], [-10, 0]]),
    (["layout.grid_rows=3", "layout.grid_columns=4", "layout.negative_tiles=right"],
     [[-19, -10], [-19, 28]]),
    (["layout.grid_rows=3", "layout.grid_columns=4", "layout.negative_tiles=beside"],
     [[-19, 9], [-19, 28]])])
def test_a_grid_is_filled_in_the_stated_order(metarig, importing, tmp_path, order, second):
    metarig.json(*importing(*sets(*GRID, *order)))
    assert read(tmp_path / "mask.h5", "tile_centres")[1].tolist() == second
    assert read(tmp_path / "mask.h5", "format_version") == 2


def test_what_cannot_be_imported_or_needs_a_phase_is_named(metarig, importing, tmp_path):
    for centres, cause in [(CENTRES[:5], "(5, 2, 2)"), (CENTRES // 2, "would overlap")]:
        np.save(tmp_path / "t.npy", centres)
        assert cause in metarig.refusal(*importing("--tile-centres", tmp_path / "t.npy"))
    assert "has the shape" in metarig.refusal(*importing("--phase", tmp_path / "t.npy"))
    assert "12 tiles" in metarig.refusal(*importing(*sets(*GRID, "layout.grid_rows=2")))

    metarig.json(*importing())
    mask = ["--mask", tmp_path / "mask.h5"]
    assert "no phase" in metarig.refusal("export", mask[1], "--out", tmp_path / "mask.gds")
    assert "simulation.mask" in metarig.refusal(
        "calibrate", "--rig", RIGS / "small-ideal.toml", *mask, "--out", tmp_path / "c.h5")


@pytest.fixture(scope="module")
def full_run(metarig, needs_libtorch, tmp_path_factory):
    """A whole run on the flawed bench with a mask of our own, and the start of its command."""
    folder = tmp_path_factory.mktemp("full")
    experiment, _, _ = write_experiment(folder, "bench", "kernels = 4\nwidth = 0.1")
    command = ["run", experiment, *sets(*FULL_RIG),
               *sets("report={correction=false, digital_control=false}")]
    return folder / "out", command, metarig.json(*command, "--out", folder / "out")


def import_from(metarig, full, folder, *more):
    return metarig.json("import-mask", "--rig", RIGS / "small-bench.toml", "--kernels",
                        full / "kernels.npy", *more, *sets("layout.upscale=0"),
                        "--out", folder / "mask.h5")


def test_a_run_with_the_kernels_alone_does_as_well_as_the_full_mask(metarig, full_run, tmp_path):
    full, command, full_report = full_run
    # Even the upscale of 2 is left for calibration to find.
    assert import_from(metarig, full, tmp_path)["upscale"] == 1
    out = tmp_path / "out"
    report = metarig.json(*command, "--mask", tmp_path / "mask.h5", "--model", full / "model.pt",
                          *sets(f'simulation.mask="{full}/mask.h5"'), "--out", out)
    assert correlation(*(read(run / "captures-test.h5", "features") for run in (out, full))) > 0.98
    one_image_percent = 100 / len(read(out / "captures-test.h5", "features"))
    assert abs(report["top1_percent"]["rig_finetuned"]
               - full_report["top1_percent"]["rig_finetuned"]) < 1.5 * one_image_percent
    assert abs(read(out / "calibration.h5", "tile_positions")
               - read(full / "calibration.h5", "tile_positions")).max() < 1

    calibration = next(s["result"] for s in report["stages"] if s["name"] == "calibrate")
    verdicts = {finding["name"]: finding["verdict"] for finding in calibration["findings"]}
    assert verdicts["tile_confidence"] == "pass"
    for name in ("blur", "psf_mismatch", "zero_order", "crosstalk_largest"):
        assert verdicts[name] == "unmeasured" and calibration["measured"][name] is None
    assert calibration["crosstalk"] is None and read(out / "calibration.h5", "crosstalk") is None
    assert report["unmeasured"] == ["ideal_optics"]
    assert "Cross-talk is unmeasured" in (out / "report.html").read_text()


@pytest.mark.parametrize("option, name", [("--tile-centres", "tile_centres"), ("--phase", "phase")])
def test_a_mask_may_lie_turned_on_the_bench(metarig, full_run, tmp_path, option, name):
    full = full_run[0]
    np.save(tmp_path / "known.npy", read(full / "mask.h5", name))
    assert import_from(metarig, full, tmp_path, option, tmp_path / "known.npy")["upscale"] == 2
    with h5py.File(shutil.copy(full / "mask.h5", tmp_path / "true.h5"), "r+") as true:
        true["turned"] = np.rot90(true.pop("phase"), -1, (1, 2))
        true.move("turned", "phase")
        for centres in (true["tile_centres"], true["pilot_centres"]):
            centres[:] = centres[:][..., ::-1] * [1, -1]

    rig = ["--rig", RIGS / "small-bench.toml", "--mask", tmp_path / "mask.h5",
           *sets(*FULL_RIG, f'simulation.mask="{tmp_path}/true.h5"')]
    calibration = tmp_path / "calibration.h5"
    measured = metarig.json("calibrate", *rig, "--out", calibration)["measured"]
    assert (measured["mask_turn"], measured["mask_mirrored"]) == (90, 0)
    assert abs(measured["camera_turn"]) < 2 and not measured.get("tiles_moved")
    assert (measured["psf_mismatch"] is None) == (name != "phase")
    assert metarig.json("check", *rig, "--calibration", calibration)["holds"]
    metarig.json("capture", *rig, "--calibration", calibration, "--data", full.parent / "images",
                 "--split", "test", "--out", tmp_path / "captures.h5")
    assert correlation(read(tmp_path / "captures.h5", "features"),
                       read(full / "captures-test.h5", "features")) > 0.98


def test_the_wrong_kernels_fail_the_calibration(metarig, full_run, importing, tmp_path):
    metarig.json(*importing(*sets(*FULL_RIG), kernels=some_kernels(4)))
    done = metarig.run("calibrate", "--rig", RIGS / "small-bench.toml", "--mask",
                       tmp_path / "mask.h5", "--out", tmp_path / "calibration.h5",
                       *sets(*FULL_RIG, f'simulation.mask="{full_run[0]}/mask.h5"'))
    assert done.returncode == 1
    # Either of two findings may fail, as the trained kernels happen to come out.
    assert "that these are this mask's kernels" in done.stderr
