#!/usr/bin/python3
"""Plots the fine-tuned accuracy of finished runs against the bench hours of a whole experiment.

Runs of one luminance make one curve. They may have captured fewer images than the experiment
does, so the hours are their calibration and --images times what one image took. Needs Debian's
python3-matplotlib.
"""

import argparse
import json
from collections import defaultdict
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt


def hours_for(report: dict[str, Any], images: int) -> float:
    calibration = next(stage for stage in report["stages"] if stage["name"] == "calibrate")
    seconds = calibration["result"]["bench_seconds"] + images * report["cost"]["seconds_per_image"]
    return float(seconds / 3600)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="+", type=Path, help="folders that `metarig run` wrote")
    parser.add_argument("--images", type=int, default=12000)
    parser.add_argument("--out", type=Path, required=True, help="the picture to write")
    options = parser.parse_args()

    reports = [json.loads((run / "report.json").read_text()) for run in options.runs]
    curves = defaultdict(list)
    for report in reports:
        luminance = report["provenance"]["settings"]["rig"]["display"]["luminance_cd_m2"]
        curves[luminance].append(
            (hours_for(report, options.images), report["top1_percent"]["rig_finetuned"]))

    figure, axes = plt.subplots(figsize=(6.4, 3.8), layout="constrained")
    for luminance, points in sorted(curves.items()):
        axes.plot(*zip(*sorted(points)), marker="o", label=f"{luminance:,g} cd/m²")
    axes.axhline(reports[0]["top1_percent"]["digital"], color="grey", linestyle="--",
                 label="Digital")
    label = " (simulated)" if any(report["simulated"] for report in reports) else ""
    axes.set(xscale="log", xlabel=f"Bench hours for calibration and {options.images:,} images",
             ylabel=f"Top-1 of {reports[0]['frames']['test']:,} test images, %",
             title=f"Accuracy through {reports[0]['rig']}, fine-tuned{label}")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3, which="both")
    axes.legend()
    draft = options.out.with_name(".draft-" + options.out.name)
    figure.savefig(draft, dpi=110)
    draft.replace(options.out)


if __name__ == "__main__":
    main()
