"""A bench with one wavelength, from design to export."""

import h5py
import numpy as np
import pytest
from gds_files import cells_of, library_of
from scipy.signal import correlate
from toy import RIGS, write_experiment

KERNELS = np.random.default_rng(0).normal(size=(2, 1, 3, 3))
GREY = np.kron(np.random.default_rng(1).uniform(size=(6, 4, 4)), np.ones((3, 3)))


def rig_file(folder, base, nm, more=""):
    (folder / "rig.toml").write_text(
        f"include = ['{RIGS}/small-{base}.toml']\noptics.design_wavelength_nm = [{nm}]\n"
        f"layout.upscale = 2\n{more}")
    return ["--rig", folder / "rig.toml"]


def design(metarig, folder, rig):
    np.save(folder / "kernels.npy", KERNELS)
    metarig.json("design", *rig, "--kernels", folder / "kernels.npy", "--out", folder / "mask.h5")
    return folder / "mask.h5"


def likeness_of_captures(metarig, folder, rig, mask):
    """Calibrates, and gives that result and how the captured features correlate with digital."""
    files = [*rig, "--mask", mask]
    result = metarig.json("calibrate", *files, "--out", folder / "calibration.h5")
    np.save(folder / "grey.npy", GREY)
    metarig.json("capture", *files, "--calibration", folder / "calibration.h5",
                 "--data", folder / "grey.npy", "--out", folder / "captures.h5")
    digital = [[correlate(image, kernel[0], "same") for kernel in KERNELS] for image in GREY]
    with h5py.File(folder / "captures.h5") as file:
        assert file["matched"][()].all()
        return result, np.corrcoef(np.ravel(digital), file["features"][()].ravel())[0, 1]


@pytest.mark.parametrize("base, nm, colour", [
    ("ideal", 532, 1), ("paper", 473, 2), ("bench", 633, 0), ("lab", 532, 1)])
def test_one_sub_mask_is_designed_calibrated_and_captured(metarig, tmp_path, base, nm, colour):
    rig = rig_file(tmp_path, base, nm, "display.luminance_cd_m2 = 2000" if base == "lab" else "")
    mask = design(metarig, tmp_path, rig)
    with h5py.File(mask) as file:
        assert list(np.flatnonzero(file["phase"][()].any((1, 2)))) == [colour]
        assert np.allclose(file["kernels"][:, colour], KERNELS[:, 0], atol=1e-6)
        if base == "lab":
            assert file["lens/area_share"][colour] == 1
    result, likeness = likeness_of_captures(metarig, tmp_path, rig, mask)
    assert list(np.flatnonzero(np.any(result["crosstalk"], 1))) == [colour]
    assert result["measured"]["twin_error"] < 5 and likeness > 0.9


def test_an_imported_plane_of_phase_is_calibrated(metarig, tmp_path):
    rig = rig_file(tmp_path, "ideal", 532)
    with h5py.File(design(metarig, tmp_path, rig)) as file:
        np.save(tmp_path / "phase.npy", file["phase"][1])
    mask = tmp_path / "imported.h5"
    metarig.json("import-mask", *rig, "--kernels", tmp_path / "kernels.npy",
                 "--phase", tmp_path / "phase.npy", "--out", mask)
    assert likeness_of_captures(metarig, tmp_path, rig, mask)[1] > 0.95


def test_only_its_own_pillars_are_exported(metarig, tmp_path):
    rig = rig_file(tmp_path, "ideal", 532, "optics.focal_length_mm = 2\ndesign.iterations = 3")
    metarig.json("export", design(metarig, tmp_path, rig), "--out", tmp_path / "mask.gds")
    cells = cells_of(library_of(tmp_path / "mask.gds"))
    assert {1, 2, 3} & cells["metasurface"].get_layers() == {2}


def test_a_run_trains_kernels_for_that_colour(metarig, needs_libtorch, tmp_path):
    experiment, *_ = write_experiment(tmp_path)
    result = metarig.json("run", experiment, "--out", tmp_path, "--set", "data.tint=false",
                          "--set", "optics.design_wavelength_nm=[532]",
                          "--set", "report.correction=false",
                          "--set", "report.digital_control=false")
    assert list(np.flatnonzero(np.load(tmp_path / "kernels.npy").any((0, 2, 3)))) == [1]
    assert result["top1_percent"]["rig_finetuned"] > 85
