#!/usr/bin/python3
"""Makes the manual's pictures of simulated rigs, in docs/images, by running build/bin/metarig.

Takes about two minutes. Needs python3-matplotlib and python3-h5py.
"""

import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import h5py
import matplotlib.pyplot as plt
import numpy as np
from draw_bench import IMAGES, draw_bench
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from numpy.typing import NDArray

PROJECT = Path(__file__).resolve().parents[1]
BUILDS: dict[str, list[str]] = {
    "good": [],
    "bad": ["--set=simulation.optics.defocus_um=400", "--set=simulation.alignment.rotation_deg=7",
            "--set=simulation.optics.zero_order_percent=15"]}
VERDICT_COLOURS = {"pass": "darkgreen", "warn": "darkorange", "fail": "red"}


def metarig(*arguments: str, rig: str = "sim-bench") -> Any:
    done = subprocess.run([PROJECT / "build/bin/metarig", *arguments, "--json",
                           "--rig", PROJECT / f"configs/rigs/{rig}.toml"], stdout=subprocess.PIPE)
    result = json.loads(done.stdout)
    if "error" in result:
        raise SystemExit(result["error"])
    return result


def read(file: str, name: str) -> NDArray[Any]:
    with h5py.File(file) as opened:
        return np.array(opened[name])


def save_inputs() -> NDArray[np.uint8]:
    """Four kernels (two edges, a spot and a colour contrast), and a picture of a house."""
    edge = np.outer([1, 2, 1], [-1, 0, 1])
    spot = np.array([[-1, -1, -1], [-1, 8, -1], [-1, -1, -1]])
    kernels = np.array([[edge] * 3, [edge.T] * 3, [spot] * 3,
                        [np.full((3, 3), weight) for weight in (1, 0, -1)]], float)
    np.save("kernels.npy", kernels / np.abs(kernels).sum(axis=(1, 2, 3), keepdims=True))
    y, x = np.indices((32, 32))
    image = np.full((32, 32, 3), (70, 120, 220), np.uint8)
    for where, colour in ((y > 25, (40, 140, 50)), (np.hypot(y - 6, x - 25) < 4, (255, 230, 60)),
                          ((abs(x - 12) < 7) & (y > 15) & (y < 28), (240, 235, 220)),
                          ((abs(x - 12) < y - 6) & (y < 16), (200, 40, 30)),
                          ((abs(x - 13) < 2) & (y > 20) & (y < 28), (60, 30, 10))):
        image[where] = colour
    np.savez("images.npz", x_train=[image] * 2, y_train=[0, 1], x_test=[image] * 2, y_test=[0, 1])
    return image


def around_tiles(frame: NDArray[Any]) -> NDArray[Any]:
    row, column = np.array(frame.shape) // 2
    return frame[row - 420:row + 420, column - 420:column + 420]


def show(axes: Axes, values: NDArray[Any], title: str, **options: Any) -> None:
    axes.imshow(values, **options)
    axes.set_title(title, fontsize=10)
    axes.axis("off")


def draw_overview(image: NDArray[np.uint8]) -> None:
    metarig("capture", "--mask=mask.h5", "--calibration=good.h5", "--data=images.npz",
            "--split=test", "--count=1", "--keep-frames=frames", "--out=captures.h5")
    maps = read("captures.h5", "features")[0]
    maps /= np.abs(maps).max(axis=(1, 2), keepdims=True)
    framed = np.pad(maps, [(0, 0), (1, 1), (1, 1)], constant_values=np.nan)
    figure, axes = plt.subplot_mosaic("bbbb;1234", figsize=(9, 5.4), layout="constrained",
                                      height_ratios=(1.25, 1))
    draw_bench(axes["b"])
    show(axes["1"], image, "Image")
    show(axes["2"], read("mask.h5", "phase")[1, :96, :96], "Mask: part of its phase",
         cmap="twilight")
    show(axes["3"], around_tiles(np.load(next(Path("frames").glob("*.npy")))),
         "Camera frame (simulated)", cmap="gray")
    show(axes["4"], np.block([[framed[0], framed[1]], [framed[2], framed[3]]]), "Feature maps",
         cmap="RdBu_r", vmin=-1, vmax=1)
    figure.savefig(IMAGES / "overview.png", dpi=100)


def draw_psf() -> None:
    figure, both = plt.subplots(1, 2, figsize=(8, 4.2), layout="constrained")
    designed = read("good.h5", "designed_psf")
    for axes, name, title in zip(both, ("designed_psf", "psf"),
                                 ("Designed", "Measured (simulated)")):
        light = read("good.h5", name) / np.quantile(designed, 0.9997, axis=(1, 2), keepdims=True)
        row, column = np.array(light.shape[1:]) // 2
        middle = light[:, row - 82:row + 83, column - 82:column + 83].transpose(1, 2, 0)
        show(axes, np.sqrt(middle.clip(0, 1)), title)
    figure.savefig(IMAGES / "psf.png", dpi=100)


def draw_calibrations(results: dict[str, Any]) -> None:
    figure, rows = plt.subplots(2, 2, figsize=(8, 6), layout="constrained", height_ratios=(3, 1))
    for (name, result), picture, table in zip(results.items(), *rows):
        show(picture, around_tiles(read(f"{name}.h5", "sample_frame")),
             f"A {name} calibration (simulated): {result['verdict']}", cmap="gray",
             norm=PowerNorm(0.7))
        findings = {finding["name"]: finding for finding in result["findings"]}
        for line, key in enumerate(("camera_tilt", "blur", "zero_order", "psf_mismatch",
                                    "twin_error", "feature_error")):
            value, unit, verdict = (findings[key][part] for part in ("value", "unit", "verdict"))
            table.text(0.05, 0.9 - line / 6, f"{key:14}{value:6.2f} {unit:9}{verdict}",
                       family="monospace", color=VERDICT_COLOURS[verdict])
        table.axis("off")
    figure.savefig(IMAGES / "calibrations.png", dpi=100)


def draw_light_budget() -> None:
    plan = metarig("plan", "--kernels=kernels.npy", rig="sim-lab")
    stages = plan["light"]
    figure, axes = plt.subplots(figsize=(7, 2.9), layout="constrained")
    bars = axes.barh([stage["stage"] for stage in stages], [stage["per_s"] for stage in stages],
                     log=True, color="goldenrod")
    axes.bar_label(bars, ["", *(f" keeps {stage['kept']:.0%}" for stage in stages[1:])])
    axes.invert_yaxis()
    axes.set(xlabel="Photons, then electrons, a second in one camera pixel under a white screen",
             title=f"Light after each stage, on sim-lab at {plan['luminance_cd_m2']:g} cd/m²")
    figure.savefig(IMAGES / "light-budget.png", dpi=100)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        image = save_inputs()
        metarig("design", "--kernels=kernels.npy", "--out=mask.h5")
        draw_calibrations({name: metarig("calibrate", "--mask=mask.h5", f"--out={name}.h5", *flaws)
                           for name, flaws in BUILDS.items()})
        draw_overview(image)
        draw_psf()
        draw_light_budget()


if __name__ == "__main__":
    main()
