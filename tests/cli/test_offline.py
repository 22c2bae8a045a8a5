import csv
import hashlib
import os
import shutil

import h5py
import numpy as np
import pytest
from numpy_bench import DEVICES, Bench, correlation, grid_centres, read, sets, some_kernels
from PIL import Image
from toy import RIGS, write_split

KERNELS = some_kernels(4, colours=1)
# An array of lenses, some of which lie between the display's pixels.
CENTRES = grid_centres(2, 4, 21.5) + np.random.default_rng(0).integers(-2, 3, (4, 2, 2)) / 2
COUNT = 30


def make_bench():
    return Bench(KERNELS, CENTRES, lay_mask=lambda psf: psf.swapaxes(1, 2), lay_camera=np.flipud)


def photograph(bench, patterns, frames, save):
    frames.mkdir()
    with open(patterns / "patterns.csv") as listing:
        for number, row in enumerate(csv.DictReader(listing), 1):
            bench.show(np.asarray(Image.open(patterns / row["file"])))
            save(frames / f"Frame {number}", bench.expose(float(row["exposure_s"])))


def save_left_aligned_tiff(name, frame):
    Image.fromarray(frame << 4).save(f"{name}.tif")


def digital_features(images):
    padded = np.pad(images / 255, ((0, 0), (1, 1), (1, 1)))
    windows = np.lib.stride_tricks.sliding_window_view(padded, (3, 3), (1, 2))
    return np.einsum("nyxij,kij->nkyx", windows, KERNELS[:, 0])


class Lab:
    """A bench with no link, calibrated from frames, and with frames of a data set."""

    def __init__(self, metarig, folder):
        self.folder = folder
        (folder / "rig.toml").write_text(
            f'backend = "none"{DEVICES}[layout]\nimage_height_px = 12\nimage_width_px = 12\n')
        np.save(folder / "kernels.npy", KERNELS)
        self.images, _ = write_split(folder, "train", COUNT, seed=0)
        metarig.json("import-mask", "--rig", folder / "rig.toml", "--kernels",
                     folder / "kernels.npy", "--out", folder / "mask.h5")
        self.rig = ["--rig", folder / "rig.toml", "--mask", folder / "mask.h5",
                    *sets("calibration.twin_frames=40", "calibration.exposure_ms=50")]
        bench = make_bench()
        metarig.json("patterns", *self.rig, "--out", folder / "patterns")
        photograph(bench, folder / "patterns", folder / "calibrate", np.save)
        self.result = metarig.json("calibrate", *self.rig, "--frames", folder / "calibrate",
                                   "--out", folder / "calibration.h5")
        self.data = ["--calibration", folder / "calibration.h5", "--data", folder, "--split",
                     "train", "--no-tint"]
        metarig.json("patterns", *self.rig, *self.data, "--out", folder / "pictures")
        photograph(bench, folder / "pictures", folder / "capture", save_left_aligned_tiff)

    def command(self, name, frames, out):
        data = self.data if name == "capture" else []
        return [name, *self.rig, *data, "--frames", frames, "--out", out]


@pytest.fixture(scope="module")
def lab(metarig, tmp_path_factory):
    return Lab(metarig, tmp_path_factory.mktemp("lab"))


def test_frames_alone_calibrate_a_turned_grey_mask_and_give_its_features(metarig, lab, tmp_path):
    measured = lab.result["measured"]
    assert lab.result["verdict"] != "fail"
    assert (measured["mask_mirrored"], measured["camera_mirrored"]) == (1, 1)
    assert measured["display_gamma"] == pytest.approx(2.2, abs=0.02)
    assert measured["gain"] == pytest.approx(0.45, rel=0.05)
    assert measured["twin_error"] < 3
    assert measured["settle_time"] is None and measured["prnu"] is None

    out = tmp_path / "captures.h5"
    assert metarig.json(*lab.command("capture", lab.folder / "capture", out))["samples"] == COUNT
    assert correlation(read(out, "features"), digital_features(lab.images)) > 0.98


def test_the_list_of_patterns_never_changes(lab):
    digest = hashlib.sha256((lab.folder / "patterns/patterns.csv").read_bytes())
    for file in sorted((lab.folder / "patterns").glob("*.png")):
        digest.update(Image.open(file).tobytes())
    assert digest.hexdigest()[:16] == "c712336c3ac7d56e"


def swap(first, second):
    first.rename(first.with_name("spare"))
    second.rename(first)
    first.with_name("spare").rename(second)


def double(frame):
    shutil.copy(frame, frame.with_stem(frame.stem + "b"))


@pytest.mark.parametrize("command, suffix", [("calibrate", "npy"), ("capture", "tif")])
@pytest.mark.parametrize("spoil, named", [
    (lambda frame: frame(12).unlink(), ["picture 0011.png is missing, after Frame 11.{0}"]),
    (lambda frame: double(frame(9)), ["Frame 9.{0} and Frame 9b.{0} both show it"]),
    (lambda frame: swap(frame(20), frame(21)), ["Frame 20.{0} and Frame 21.{0} are swapped"]),
    (lambda frame: (frame(5).unlink(), double(frame(25))),
     ["0004.png is missing", "0024.png is doubled"])])
def test_a_frame_out_of_place_is_named(metarig, lab, tmp_path, command, suffix, spoil, named):
    frames = shutil.copytree(lab.folder / command, tmp_path / "frames", copy_function=os.link)
    spoil(lambda number: frames / f"Frame {number}.{suffix}")
    message = metarig.refusal(*lab.command(command, frames, tmp_path / "out.h5"))
    faults = message.split(" pictures: ")[1].split(". ")[0].split("; ")
    assert len(faults) == len(named), message
    assert all(any(part.format(suffix) in fault for fault in faults) for part in named), message
    assert [file.name for file in tmp_path.iterdir()] == ["frames"]


def test_two_random_patterns_of_the_same_light_are_told_apart(metarig, lab, tmp_path):
    frames = shutil.copytree(lab.folder / "calibrate", tmp_path / "f", copy_function=os.link)
    pictures = [np.asarray(Image.open(file)) for file in sorted(lab.folder.glob("patterns/*.png"))]
    random = [i + 1 for i, picture in enumerate(pictures)
              if len(np.unique(picture)) > 50 and picture.max() == 255 and picture.std() > 0]
    swap(frames / f"Frame {random[2]}.npy", frames / f"Frame {random[-2]}.npy")
    assert f"Frame {random[2]}.npy and Frame {random[-2]}.npy are swapped" in metarig.refusal(
        *lab.command("calibrate", frames, tmp_path / "out.h5"))


def test_unusable_frames_and_folders_are_refused_with_the_cause(metarig, lab, tmp_path):
    def refusal():
        return metarig.refusal(*lab.command("capture", tmp_path, tmp_path / "out.h5"))

    assert "holds no TIFF" in refusal()
    Image.fromarray(np.zeros((320, 400), np.uint8)).save(tmp_path / "1.png")
    assert "save 16-bit files" in refusal()
    assert "holds other images" in metarig.refusal("patterns", *lab.rig, "--out", tmp_path)
    Image.fromarray(np.ones((32, 40), np.uint16)).save(tmp_path / "1.png")
    assert "the calibration's were 400×320" in refusal()
    (tmp_path / "frames").mkdir()
    (tmp_path / "frames/patterns.csv").touch()
    (tmp_path / "1.png").rename(tmp_path / "frames/1.png")
    assert "such as 1.png" in metarig.refusal("patterns", *lab.rig, "--out", tmp_path / "frames")
    assert "--frames" in metarig.refusal("calibrate", *lab.rig, "--out", tmp_path / "c.h5")


def test_kept_frames_are_reduced_again_under_a_later_calibration(metarig, tmp_path):
    rig = ["--rig", RIGS / "small-paper.toml", *sets("calibration.twin_frames=24")]
    np.save(tmp_path / "kernels.npy", some_kernels(2))
    metarig.json("design", *rig, "--kernels", tmp_path / "kernels.npy", "--out", tmp_path / "m.h5")
    rig += ["--mask", tmp_path / "m.h5"]
    metarig.json("calibrate", *rig, "--out", tmp_path / "first.h5")
    metarig.json("calibrate", *rig, "--out", tmp_path / "later.h5", "--seed", 1,
                 *sets("calibration.exposure_ms=17", "calibration.brightness=0.5"))
    write_split(tmp_path, "train", COUNT, seed=0)

    def capture(calibration, out, *more):
        return ["capture", *rig, "--calibration", tmp_path / calibration, "--data", tmp_path,
                "--split", "train", *more, "--out", tmp_path / out]

    frames = metarig.json(*capture("first.h5", "night.h5", "--keep-frames"))["kept_frames"]
    assert frames == str(tmp_path / "night.frames")
    assert np.load(f"{frames}/0029.npy").dtype == np.uint16
    metarig.json(*capture("later.h5", "again.h5", "--frames", frames))
    night, again = (read(tmp_path / name, "features") for name in ("night.h5", "again.h5"))
    assert correlation(night, again) > 0.995
    assert again.std() == pytest.approx(night.std(), rel=0.02)

    assert "not this capture's frames" in metarig.refusal(
        *capture("later.h5", "other.h5", "--keep-frames", frames))
    assert "its sample is stored" in metarig.refusal(
        *capture("first.h5", "night.h5", "--keep-frames", tmp_path / "elsewhere"))


def listed_frames(lab):
    count = len(list((lab.folder / "calibrate").iterdir()))
    return np.array([np.load(lab.folder / f"calibrate/Frame {i + 1}.npy") for i in range(count)])


def save_each(folder, frames):
    folder.mkdir(parents=True)
    for number, frame in enumerate(frames):
        Image.fromarray(frame).save(folder / f"img_{number:09d}.tif")


def save_stacks(folder, frames):
    (folder / "Default").mkdir(parents=True)
    for name, part in (("cal.ome.tif", frames[:100]), ("cal_1.ome.tif", frames[100:])):
        first, *rest = map(Image.fromarray, part)
        first.save(folder / "Default" / name, save_all=True, append_images=rest)


def save_stamped(folder, frames):
    frames[:, 0, :3] = np.transpose([40000 + 37 * np.arange(len(frames))] * 3) % [65536, 300, 9000]
    save_each(folder, frames)


def save_hdf5(file, frames):
    with h5py.File(file, "w") as stored:
        stored.create_dataset("camera/images", data=frames << 4, chunks=(1, *frames.shape[1:]))


def save_from_0_to_1(folder, frames):
    save_each(folder, (frames << 4).astype("f4") / 65535)


@pytest.mark.parametrize("save", [
    save_stacks, save_stamped, save_hdf5, save_from_0_to_1,
    lambda folder, frames: save_each(folder, frames.astype("f4") + 0.25)])
def test_frames_as_other_programs_save_them(metarig, lab, tmp_path, save):
    save(tmp_path / "frames", listed_frames(lab))
    found = metarig.json(*lab.command("calibrate", tmp_path / "frames", tmp_path / "out.h5"))
    for name in ("gain", "read_noise", "tile_match"):
        assert found["measured"][name] == pytest.approx(lab.result["measured"][name], rel=0.002)
    assert found["measured"]["black_level"] == pytest.approx(60, abs=0.05)
    assert found["measured"]["twin_error"] < 1.1 * lab.result["measured"]["twin_error"]


def test_sums_stale_frames_and_an_afterglow_are_named(metarig, lab, tmp_path):
    def attempt(frames):
        np.save(tmp_path / "stack.npy", frames)
        return metarig.run(*lab.command("calibrate", tmp_path / "stack.npy", tmp_path / "out.h5"))

    frames = listed_frames(lab)
    assert "need a bit depth of 14" in attempt(4 * frames).stderr
    stale = frames.copy()
    stale[41] = stale[40]
    message = attempt(stale).stderr
    assert "(page 41) and stack.npy (page 42) both show it, as one is a copy" in message
    with open(lab.folder / "patterns/patterns.csv") as listing:
        seconds = np.array([float(row["exposure_s"]) for row in csv.DictReader(listing)])
    glowing = frames.astype("f4")
    glowing[1:] += 0.05 * (glowing[:-1] - 60) * (seconds[1:] / seconds[:-1]).reshape(-1, 1, 1)
    done = attempt(glowing.clip(0, 4095))
    assert done.returncode == 1 and "picture before, of about 5 %" in done.stderr
