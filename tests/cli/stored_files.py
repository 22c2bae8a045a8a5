"""Makes one small file of each stored format, for tests/formats/N when a format gets version N.

    /usr/bin/python3 tests/cli/stored_files.py build/bin/metarig FOLDER [masks]

With `masks` it makes only the two kinds of mask that need version 2.
The mask of version 3 is what `design` made of the rig file beside it and those masks' kernels.
The files of a released version are never made again. They record FOLDER's path.
"""
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from served import Daemon, eventually
from toy import write_split

SETTINGS = {
    "rig.toml": """backend = "simulated"
display = {width_px = 128, height_px = 128, pitch_um = 9.6, refresh_hz = 60}
camera = {width_px = 200, height_px = 200, pitch_um = 4.4, bit_depth = 12}
optics = {focal_length_mm = 100}
layout = {image_height_px = 12, image_width_px = 12, upscale = 1}
design = {iterations = 120}
simulation = {preset = "paper", brightness_e_per_s = 1e6}
""",
    "experiment.toml": """rig = "rig.toml"
data = {path = "images", height_px = 12, width_px = 12, shift_px = 1}
network = {kernels = 2, width = 0.05}
train = {epochs = 30, batch_size = 32}
cotrain = {epochs = 4, batch_size = 32}
finetune = {frames = 40, batch_size = 32}
report = {digital_control = false}
""",
    "sweep.toml": """stage = "design"
rig = "rig.toml"
inputs = {random_kernels = 1}
grid = {design.iterations = [20]}
"""}

RUN = ["run", "experiment.toml", "--out", "run"]
SWEEP = ["sweep", "sweep.toml", "--out", "sweep"]
TRAIN = ["train", "experiment.toml", "--out", "unfinished.pt", "--set", "train.epochs=100"]
CAPTURE = ["capture", "--rig", "rig.toml", "--mask", "run/mask.h5", "--calibration",
           "run/calibration.h5", "--data", "images", "--split", "test", "--out", "unfinished.h5"]


def interrupt_training(program, folder):
    process = subprocess.Popen([program, *TRAIN], cwd=folder)
    children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
    counts = Path("/proc", eventually(children.read_text).split()[0], "io")
    # The helper writes a line for each step.
    eventually(lambda: int(counts.read_text().split("syscw:")[1].split()[0]) > 200)
    process.send_signal(signal.SIGINT)
    process.wait()


def make_masks(program, folder):
    folder.mkdir(parents=True)
    (folder / "rig.toml").write_text(SETTINGS["rig.toml"])
    np.save(folder / "kernels.npy", np.random.default_rng(0).standard_normal((2, 3, 3, 3)))
    for command in (["design", "--set", "optics.f_number=2.8", "--out", "lens.h5"],
                    ["import-mask", "--out", "no-phase.h5"]):
        subprocess.run([program, *command, "--rig", "rig.toml", "--kernels", "kernels.npy"],
                       cwd=folder, check=True)


def main(program, folder, only=None):
    program, folder = Path(program).resolve(), Path(folder).resolve()
    if only == "masks":
        make_masks(program, folder)
        return
    (folder / "images").mkdir(parents=True)
    write_split(folder / "images", "train", 96, seed=0)
    write_split(folder / "images", "t10k", 30, seed=1)
    for name, text in SETTINGS.items():
        (folder / name).write_text(text)

    for command in (RUN, SWEEP):
        subprocess.run([program, *command], cwd=folder, check=True)
    subprocess.run([program, *CAPTURE, "--set", "simulation.faults.crash.at_frame=16"], cwd=folder)
    interrupt_training(program, folder)
    with Daemon(SimpleNamespace(path=program), folder / "rig.toml", folder / "state") as daemon:
        daemon.client.run("calibrate", mask=folder / "run/mask.h5", out=folder / "state/extra.h5")
        daemon.client.run("grab", out=folder / "frame.h5")
        endless = daemon.client.submit("train", experiment=folder / "experiment.toml",
                                       set={"train.epochs": 10000})
        daemon.client.pause(endless)
        eventually(lambda: daemon.client.job(endless).state == "paused")
    (folder / "state/queue.sqlite").rename(folder / "queue.sqlite")

    for unneeded in ("state", "sweep/cache"):
        shutil.rmtree(folder / unneeded)
    for page_or_lock in [*folder.rglob("*.html"), *folder.rglob(".lock")]:
        page_or_lock.unlink()


if __name__ == "__main__":
    main(*sys.argv[1:])
