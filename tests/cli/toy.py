"""A data set and an experiment small enough to train in a second."""
import struct
from pathlib import Path

import numpy as np

RIGS = Path(__file__).resolve().parents[1] / "support/rigs"
SIDE = 12

EXPERIMENT = """
rig = "{rig}"
[data]
path = "images"
height_px = 12
width_px = 12
shift_px = 1
[network]
{network}
[train]
batch_size = 32
{train}
[finetune]
frames = 40
batch_size = 32
twin_epochs = 2
capture_epochs = 2
"""


def write_split(folder, prefix, count, seed):
    """Three classes of stripes: across, down, and both."""
    random = np.random.default_rng(seed)
    labels = np.arange(count) % 3
    waves = np.sin(1.5 * np.arange(SIDE) + random.uniform(0, 6, (2, count, 1)))
    across = waves[0][:, :, None] * (labels != 1)[:, None, None]
    down = waves[1][:, None, :] * (labels != 0)[:, None, None]
    images = 128 + 50 * (across + down) + random.uniform(-20, 20, (count, SIDE, SIDE))
    (folder / f"{prefix}-images-idx3-ubyte").write_bytes(
        struct.pack(">4I", 0x803, count, SIDE, SIDE) + images.astype(np.uint8).tobytes())
    (folder / f"{prefix}-labels-idx1-ubyte").write_bytes(
        struct.pack(">2I", 0x801, count) + labels.astype(np.uint8).tobytes())
    return images.astype(np.uint8), labels


def write_experiment(folder, rig="paper", network="kernels = 2\nwidth = 0.1", train="epochs = 8"):
    """Returns the experiment file, and the test split's grey images and labels."""
    (folder / "images").mkdir(exist_ok=True)
    write_split(folder / "images", "train", 256, seed=0)
    images, labels = write_split(folder / "images", "t10k", 60, seed=1)
    file = folder / "toy.toml"
    file.write_text(
        EXPERIMENT.format(rig=RIGS / f"small-{rig}.toml", network=network, train=train))
    return file, images, labels
