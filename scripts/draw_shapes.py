#!/usr/bin/env python3
"""Draws a stand-in for Fashion-MNIST, for computers that lack it: ten shapes, in its sizes.

    scripts/draw_shapes.py FOLDER
"""
import struct
import sys
from pathlib import Path

import numpy as np

SIDE_PX = 28
SPLITS = {"train": 20000, "t10k": 2000}


def shapes(x: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    """For each class, how far each point lies outside its shape."""
    disc = np.hypot(x, y) - 1
    square = np.maximum(abs(x), abs(y)) - 0.85
    triangle = np.maximum(0.87 * abs(x) - 0.5 * y, y) - 0.55
    cross = np.maximum(np.minimum(abs(x), abs(y)) - 0.25, square)
    solids = [disc, square, triangle, cross]
    outlines = [abs(solid + 0.12) - 0.12 for solid in solids[:3]]
    bars = [np.maximum(square, np.sin(7 * along) / 7) for along in (x, y)]
    return [*solids, *outlines, *bars, np.maximum(disc, 0.8 - np.hypot(x - 0.5, y))]


def draw(label: int, random: np.random.Generator) -> np.ndarray:
    rows, columns = np.indices((SIDE_PX, SIDE_PX)) - (SIDE_PX - 1) / 2
    radius_px = random.uniform(6, 11)
    centre = complex(*random.uniform(-3, 3, 2))
    points = (columns + 1j * rows - centre) * np.exp(1j * random.normal(0, 0.3)) / radius_px
    covered = np.clip(0.5 - radius_px * shapes(points.real, points.imag)[label], 0, 1)
    grain = random.normal(0, 25, covered.shape)
    return np.clip(random.uniform(80, 255) * covered + grain, 0, 255).astype(np.uint8)


def write_idx(file: Path, values: np.ndarray) -> None:
    header = struct.pack(f">HBB{values.ndim}I", 0, 8, values.ndim, *values.shape)
    file.write_bytes(header + values.tobytes())


def main(folder: Path) -> None:
    draft = folder.with_name(folder.name + ".draft")
    draft.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(0)
    for split, count in SPLITS.items():
        labels = random.integers(10, size=count, dtype=np.uint8)
        write_idx(draft / f"{split}-labels-idx1-ubyte", labels)
        write_idx(draft / f"{split}-images-idx3-ubyte",
                  np.stack([draw(label, random) for label in labels]))
    draft.rename(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
