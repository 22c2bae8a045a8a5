#!/usr/bin/python3
"""Plots accuracy against digital MACs: the sweep digital-macs.toml, runs, and published work.

Needs python3-matplotlib.
"""

import argparse
import csv
import json
import tomllib
from collections import defaultdict
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

SWEEP_FILE = Path(__file__).resolve().parents[1] / "configs/sweeps/digital-macs.toml"


def plot_sweep(axes: Axes, folder: Path) -> None:
    curves = defaultdict(list)
    with open(folder / "results.csv", newline="") as file:
        for row in csv.DictReader(file):
            size = row["network.kernel_size"]
            label = f"{row['network.kernels']} kernels of {size}×{size}, short runs, suffix only"
            curves[label].append(
                (int(row["digital_macs.rig_finetuned"]), float(row["top1_percent.rig_finetuned"])))
    for label, points in curves.items():
        axes.plot(*zip(*sorted(points)), marker=".", label=label)


def bench_of(report: dict[str, Any]) -> str:
    luminance = report["provenance"]["settings"]["rig"].get("display", {}).get("luminance_cd_m2")
    return report["rig"] + (f" at {luminance:,g} cd/m²" if luminance else "")


def plot_runs(axes: Axes, folders: list[Path]) -> None:
    reports = [json.loads((folder / "report.json").read_text()) for folder in folders]
    rungs = [(report, "rig_finetuned", f"Optics on {bench_of(report)}, suffix and read-out", "*")
             for report in reports]
    controls = [(reports[0], "all_digital", "No optics, in the suffix's MACs", "D"),
                (reports[0], "all_digital_total", "No optics, in the total MACs", "D")]
    for report, rung, label, marker in rungs + controls:
        if rung not in report["seeds"]:
            continue
        spread = report["seeds"][rung]
        axes.errorbar(report["total_macs"][rung], spread["mean"], spread["deviation"], fmt=marker,
                      label=label, markersize=11 if marker == "*" else 5)


def plot_published(axes: Axes) -> None:
    references = tomllib.loads(SWEEP_FILE.read_text())["plot"][0]["reference"]
    for reference, marker in zip(references, "s^v"):
        style = {"color": "black", "label": reference["label"]}
        if "x" in reference:
            axes.plot(reference["x"], reference["y"], marker, fillstyle="none", **style)
        else:
            axes.axhline(reference["y"], linestyle=":", linewidth=1, **style)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sweep", type=Path, help="the folder that `metarig sweep` wrote")
    parser.add_argument("runs", nargs="+", type=Path, help="of `metarig run`, with several seeds")
    parser.add_argument("--out", type=Path, required=True, help="the picture to write")
    options = parser.parse_args()

    figure, axes = plt.subplots(figsize=(8.5, 4.6), layout="constrained")
    plot_sweep(axes, options.sweep)
    plot_runs(axes, options.runs)
    plot_published(axes)
    axes.set(xlabel="Digital MACs for an image", ylabel="CIFAR-10 top-1, %",
             title="Ours (in colour) are simulated; theirs are their simulated figures")
    axes.grid(alpha=0.3)
    figure.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=9, frameon=False)
    figure.savefig(options.out, dpi=100, bbox_inches="tight")


if __name__ == "__main__":
    main()
