"""`metarig psf`, on PSFs drawn in NumPy."""

import json

import h5py
import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

KERNELS = np.random.default_rng(0).normal(size=(6, 3, 3, 3))
CENTRES = np.array([[20 + 16 * (i // 4), 20 + 16 * (i % 4)] for i in range(12)]).reshape(6, 2, 2)
TAP_PX = 4


def draw(kernels):
    """3 × rows × columns. A convolution's PSF is its kernel turned by 180°."""
    taps = np.zeros((3, 72, 90))
    for kernel, pair in zip(kernels, CENTRES):
        for sign, (y, x) in zip((1, -1), pair):
            taps[:, y - 1:y + 2, x - 1:x + 2] = np.maximum(sign * kernel, 0)[:, ::-1, ::-1]
    return np.kron(taps, np.ones((TAP_PX, TAP_PX)))


def photograph(light, peak=3000):
    noise = np.random.default_rng(1).normal(0, 3, light.shape)
    return (60 + light * peak / light.max() + noise).round().clip(0, 4095).astype(np.uint16)


@pytest.fixture
def look(metarig, tmp_path):
    def run(frame, *options):
        np.save(tmp_path / "kernels.npy", KERNELS)
        file = tmp_path / ("psf.tif" if frame.ndim == 2 else "psf.npy")
        Image.fromarray(frame).save(file) if frame.ndim == 2 else np.save(file, frame)
        done = metarig.run("psf", file, "--json", *options, cwd=tmp_path)
        assert done.stdout, done.stderr
        return json.loads(done.stdout) | {"status": done.returncode}
    return run


def test_levels_and_tiles(look):
    frame = photograph(draw(KERNELS).sum(0), peak=5000)
    found = look(frame)
    assert (found["bit_depth"], found["left_justified"]) == (12, False)
    assert found["clipped_px"] == (frame == 4095).sum() > 0
    assert found["background"] == pytest.approx(60, abs=0.1)
    assert found["noise"] == pytest.approx(3, abs=0.1)
    assert found["tiles"] == 12 and found["tile_pitch_px"] == pytest.approx(16 * TAP_PX, rel=0.05)
    truth = (CENTRES.reshape(-1, 1, 2) + 0.5) * TAP_PX
    assert np.abs(truth - found["tile_centres_px"]).max(2).min(1).max() < TAP_PX


def test_a_diffuser_has_no_tiles(look, metarig, tmp_path):
    random = np.random.default_rng(2)
    slopes = np.gradient(ndimage.gaussian_filter(random.normal(size=(600, 600)), 20))
    rays = np.mgrid[:600, :600] / 2 + 12 * np.array(slopes) / np.std(slopes) + 50
    caustics = np.histogram2d(*rays.reshape(2, -1), 400, [[0, 400]] * 2)[0]
    frame = photograph(ndimage.gaussian_filter(caustics, 1), peak=4500) << 4
    frame[0, :2] = 10996, 33707  # a camera's time stamp
    found = look(frame)
    assert (found["bit_depth"], found["left_justified"], found["tiles"]) == (12, True, 0)
    assert found["clipped_px"] == (frame == 65520).sum() > 0
    assert "no tiles" in metarig.run("psf", tmp_path / "psf.tif").stdout
    assert look(frame, "--kernels", "kernels.npy")["status"] == 1


def test_kernels_on_a_turned_mask(look, tmp_path):
    frame = photograph(np.rot90(np.tensordot([1, 0.6, 0.3], draw(KERNELS), 1), -1))
    found = look(frame, "--kernels", "kernels.npy", "--plot", "psf.png")["kernels"]
    assert found["sure"] and found["orientation"] == "turned by 90°"
    assert found["tap_px"] == pytest.approx(TAP_PX, rel=0.05) and found["error"] < 0.13
    colours = {colour for _, colour in Image.open(tmp_path / "psf.png").getcolors(1 << 24)}
    assert {(255, 70, 50), (70, 150, 255)} <= colours


def test_the_error_is_that_of_the_drawn_kernels(look):
    drawn = KERNELS.copy()
    drawn[4] += np.random.default_rng(3).normal(0, 0.6, (3, 3, 3))
    error = np.linalg.norm(drawn - KERNELS) / np.linalg.norm(drawn)
    found = look(photograph(draw(drawn)), "--kernels", "kernels.npy", "--tap-px", TAP_PX)["kernels"]
    assert found["error"] == pytest.approx(error, rel=0.2) and np.argmax(found["errors"]) == 4
    assert np.abs(found["tile_centres_px"] - ((CENTRES + 0.5) * TAP_PX - 0.5)).max() < 2


def test_one_colour_over_a_dark_frame(look, tmp_path):
    dark = np.linspace(0, 900, 90 * TAP_PX) * np.ones((72 * TAP_PX, 1))
    np.save(tmp_path / "dark.npy", dark)
    frame = (photograph(draw(KERNELS)[1]) + dark).astype(np.float32)
    found = look(frame, "--kernels", "kernels.npy", "--colour", "green", "--dark", "dark.npy")
    assert found["bit_depth"] is None and found["kernels"]["error"] < 0.13


def test_other_kernels_are_not_found(look):
    other = np.random.default_rng(4).normal(size=KERNELS.shape)
    found = look(photograph(draw(other)), "--kernels", "kernels.npy")
    assert found["kernels"] == {"found": False} and found["status"] == 1


def test_bad_input(metarig, tmp_path):
    np.save(tmp_path / "small.npy", np.ones((5, 5)))
    assert "is 5×5, but a PSF" in metarig.refusal("psf", tmp_path / "small.npy")
    image = tmp_path / "flat.png"
    Image.new("L", (40, 40)).save(image)
    assert metarig.json("psf", image, "--plot", tmp_path / "plot.png")["tiles"] == 0
    assert "would replace it" in metarig.refusal("psf", image, "--plot", image)


@pytest.mark.parametrize("side, pitch, turn", [(32, 40, 0), (12, 20, 0), (26, 30, 4)])
def test_wide_tiles(look, side, pitch, turn):
    lit = (np.arange(4 * pitch) % pitch < side)
    light = np.pad(np.outer(lit, lit), 20) * np.random.default_rng(0).random((4 * pitch + 40,) * 2)
    found = look(photograph(ndimage.rotate(light, turn, reshape=False, order=1)))
    assert found["tiles"] == 16 and found["tile_pitch_px"] == pytest.approx(pitch, abs=1)
    middle = 20 + (3 * pitch + side - 1) / 2
    assert np.mean(found["tile_centres_px"], 0) == pytest.approx([middle] * 2, abs=0.6)


def test_a_stamp_hot_pixels_and_ghosts_are_no_tiles(look):
    light = ndimage.gaussian_filter(draw(KERNELS).sum(0), 1)
    frame = photograph(light + 0.15 * np.roll(light, (29, 23), (0, 1)))
    peak = frame.max()
    frame[0, :2] = 51234, 7000
    frame[[5, 20, 21, 270, 287], [300, 40, 41, 200, 100]] = 4095
    found = look(frame)
    assert (found["stamp_px"], found["hot_px"], found["clipped_px"]) == (2, 5, 0)
    assert (found["peak"], found["tiles"]) == (peak, 12)


@pytest.mark.parametrize("stamped", [np.s_[0], np.s_[:2, :2]])
def test_a_stamp_may_fill_a_row_or_take_two(look, stamped):
    frame = photograph(ndimage.gaussian_filter(draw(KERNELS).sum(0), 1))
    peak = frame.max()
    frame[stamped] = np.random.default_rng(0).integers(5000, 65536, frame[stamped].shape)
    found = look(frame)
    assert (found["stamp_px"], found["peak"], found["tiles"]) == (frame[stamped].size, peak, 12)


def test_a_psf_as_text_or_in_hdf5(metarig, look, tmp_path):
    frame = photograph(draw(KERNELS).sum(0))
    wanted = look(frame)
    np.savetxt(tmp_path / "psf.csv", frame, "%d", ",")
    with h5py.File(tmp_path / "psf.h5", "w") as stored:
        stored["sensor/dark"], stored["psf"] = 0 * frame, frame
    for name in ("psf.csv", "psf.h5", "psf.h5:/psf"):
        assert metarig.json("psf", tmp_path / name) | {"status": 0} == wanted
