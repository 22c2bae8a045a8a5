"""Phases in any scale, format and aperture."""

import h5py
import numpy as np
import pytest
import scipy.io
from numpy_bench import grid_centres, phase_for, read, some_kernels, target_psf
from PIL import Image
from toy import RIGS

KERNELS = some_kernels(4, colours=1)
PSF = np.fft.ifftshift(target_psf(KERNELS, grid_centres(2, 4, 19), (96, 96)), (1, 2))[:1]
DISC = np.hypot(*np.mgrid[:96, :96] - 47.5) <= 48


@pytest.fixture(scope="module")
def turns():
    return phase_for(PSF)[0] / (2 * np.pi) % 1


@pytest.fixture
def importing(tmp_path):
    np.save(tmp_path / "kernels.npy", KERNELS)
    return lambda file, *more: (
        "import-mask", "--rig", RIGS / "small-ideal.toml", "--kernels", tmp_path / "kernels.npy",
        "--phase", tmp_path / file, "--out", tmp_path / "mask.h5", *more)


def overlap(folder, turns, where=...):
    errors = np.exp(1j * (read(folder / "mask.h5", "phase") - 2 * np.pi * turns))
    return min(abs(plane[where].mean()) ** 2 for plane in errors)


def save_hdf5(file, **arrays):
    with h5py.File(file, "w") as stored:
        stored.update(arrays)


def as_picture(file, levels):
    Image.fromarray(np.round(levels).astype("u1")).save(file)


def with_outliers(values):
    return np.where(np.arange(96 * 96).reshape(96, 96) % 1000 == 5, 255, values)


@pytest.mark.parametrize("name, save, least", [
    ("slm.bmp", lambda file, t: as_picture(file, 218 * t), 0.999),
    ("near.png", lambda file, t: as_picture(file, 240 * t), 0.999),
    ("specks.png", lambda file, t: as_picture(file, with_outliers(200 * t)), 0.99),
    ("um.npy", lambda file, t: np.save(file, 500 + 1.385 * t), 0.999),
    ("colours.npy", lambda file, t: np.save(file, np.multiply.outer([1.38, 1.16, 0.98], t)), 0.999),
    ("deep.npy", lambda file, t: np.save(file, 0.7 * (t + (t * 1e4).astype(int) % 2)), 0.995),
    ("steps.npy", lambda file, t: np.save(file, (8 * t).astype("u1")), 0.94),
    ("four.npy", lambda file, t: np.save(file, np.round(4 * t)), 0.8),
    ("metres.txt", lambda file, t: np.savetxt(file, 1.2e-6 * t, header="height"), 0.999),
    ("radians.csv", lambda file, t: np.savetxt(file, 2 * np.pi * t, "%.3f", ","), 0.999),
    ("phase.h5", lambda file, t: save_hdf5(file, phase=360 * t, other=t * t, nm=532), 0.999),
    ("field.npy", lambda file, t: np.save(file, np.exp(2j * np.pi * t)), 0.999),
    ("field.h5", lambda file, t: save_hdf5(file, u=np.exp(2j * np.pi * t)), 0.999),
    ("field.mat", lambda file, t: scipy.io.savemat(file, {"u": np.exp(2j * np.pi * t)}), 0.999)])
def test_any_scale_and_format(metarig, importing, tmp_path, turns, name, save, least):
    save(tmp_path / name, turns)
    assert metarig.json(*importing(name))["convention"]["aperture_share"] == 1
    assert overlap(tmp_path, turns) > least


def test_a_stray_pixel_does_not_set_the_scale(metarig, importing, tmp_path, turns):
    levels = (218 * turns).astype(np.uint8)
    levels.flat[100] = 255
    np.save(tmp_path / "p.npy", levels)
    metarig.json(*importing("p.npy"))
    assert overlap(tmp_path, turns) > 0.99


def test_a_scale_that_cannot_be_told_is_asked_for(metarig, importing, tmp_path, turns):
    whole = np.random.default_rng(0).integers(40, size=turns.shape)
    np.save(tmp_path / "p.npy", 0.77 * (turns + whole))
    assert "--phase-turn" in metarig.refusal(*importing("p.npy"))
    metarig.json(*importing("p.npy", "--phase-turn", 0.77))
    assert overlap(tmp_path, turns) > 0.999
    np.save(tmp_path / "p.npy", turns)
    done = metarig.run(*importing("p.npy", "--phase-turn", 1.15))
    assert "than with the stated 1.15" in done.stderr


@pytest.mark.parametrize("store, more", [
    (lambda t: np.where(DISC, 2 * np.pi * t - np.pi, 0), []),
    (lambda t: np.where(DISC, 1.385 * t, np.nan), []),
    (lambda t: np.where(DISC, (8 * t).astype(int), 0), []),
    (lambda t: DISC * np.exp(2j * np.pi * t), []),
    (lambda t: t, ["--aperture", "round"])])
def test_no_light_passes_outside_a_round_mask(metarig, importing, tmp_path, turns, store, more):
    np.save(tmp_path / "p.npy", store(turns))
    metarig.json(*importing("p.npy", *more))
    assert (read(tmp_path / "mask.h5", "aperture") != DISC).mean() < 0.005
    assert overlap(tmp_path, turns, DISC) > 0.94


def test_the_model_and_the_simulator_keep_to_the_aperture(metarig, importing, tmp_path, turns):
    np.save(tmp_path / "p.npy", np.where(DISC, turns, 0))
    rig = ["--rig", RIGS / "small-ideal.toml", "--mask", tmp_path / "mask.h5"]
    on_axis = {}
    for aperture in ("full", "round"):
        found = metarig.json(*importing("p.npy", "--aperture", aperture))
        out = tmp_path / f"{aperture}.h5"
        measured = metarig.json("calibrate", *rig, "--out", out)["measured"]
        assert measured["psf_mismatch"] < 15
        psf = read(out, "psf")[1]
        on_axis[aperture] = psf[psf.shape[0] // 2, psf.shape[1] // 2] / psf.sum()
        assert found["convention"]["aperture_share"] == (1 if aperture == "full" else DISC.mean())
    assert on_axis["round"] < on_axis["full"] / 10
    assert "aperture" in metarig.refusal("export", rig[3], "--out", tmp_path / "mask.gds")
