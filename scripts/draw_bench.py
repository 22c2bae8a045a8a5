#!/usr/bin/python3
"""Draws the manual's picture of the bench, docs/images/bench.png. Needs python3-matplotlib."""

from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse, Rectangle

IMAGES = Path(__file__).resolve().parents[1] / "docs/images"
# Along the axis, in focal lengths.
DISPLAY, FIRST_LENS, MASK, SECOND_LENS, CAMERA = range(5)
BEAM = 0.22  # half its width between the lenses


def draw_light(axes: Axes) -> None:
    """One point of the display, which the mask sends to three of its tiles."""
    axes.fill([DISPLAY, FIRST_LENS, MASK, MASK, FIRST_LENS], [0, BEAM, BEAM, -BEAM, -BEAM],
              color="gold", alpha=0.45, linewidth=0)
    for tile in (-0.16, 0, 0.16):
        axes.fill([MASK, SECOND_LENS, CAMERA, SECOND_LENS, MASK],
                  [BEAM, tile + BEAM, tile, tile - BEAM, -BEAM],
                  color="gold", alpha=0.2, linewidth=0)
    axes.plot([DISPLAY, CAMERA], [0, 0], color="grey", linewidth=0.5, linestyle="-.")


def draw_parts(axes: Axes) -> None:
    def plate(place: float, width: float, colour: str) -> None:
        axes.add_patch(Rectangle((place - width / 2, -0.3), width, 0.6, color=colour))

    def label(place: float, height: float, text: str) -> None:
        axes.text(place, height, text, ha="center", va="bottom", fontsize=9)

    for stripe, colour in enumerate(["tab:red", "tab:green", "tab:blue"] * 3):
        axes.add_patch(Rectangle((DISPLAY - 0.06, stripe * 0.05 - 0.225), 0.06, 0.05, color=colour))
    for lens in (FIRST_LENS, SECOND_LENS):
        axes.add_patch(Ellipse((lens, 0), 0.11, 0.86, facecolor="lightblue", edgecolor="steelblue"))
        label(lens, 0.47, "lens")
    for place, colour, text in ((-0.55, "dimgrey", "circular\npolariser"),
                                (-0.28, "mediumpurple", "band\nfilter"),
                                (0.5, "dimgrey", "circular\nanalyser")):
        plate(MASK + place, 0.025, colour)
        label(MASK + place, 0.33, text)
    plate(MASK, 0.035, "black")
    plate(CAMERA + 0.08, 0.16, "slategrey")
    label(DISPLAY - 0.03, 0.33, "RGB\nmicrodisplay")
    label(MASK + 0.06, 0.33, "metasurface\n(the mask)")
    label(CAMERA + 0.08, 0.33, "monochrome\ncamera")


def draw_distances_and_cables(axes: Axes) -> None:
    for start in range(CAMERA):
        axes.annotate("", (start + 1, -0.5), (start, -0.5),
                      arrowprops={"arrowstyle": "<->", "color": "grey"})
        axes.text(start + 0.5, -0.48, "$f$", ha="center", va="bottom")
    left, right, low = DISPLAY - 0.06, CAMERA + 0.1, -0.7
    axes.plot([left, left, right, right], [-0.23, low, low, -0.3], color="black", linewidth=1)
    axes.text(MASK, low, "computer", ha="center", va="center",
              bbox={"facecolor": "white", "boxstyle": "round"})
    for place, text in ((0.8, "video, and optionally serial"), (3.2, "USB 3 or Ethernet")):
        axes.text(place, low + 0.015, text, ha="center", va="bottom", fontsize=9)


def draw_bench(axes: Axes) -> None:
    draw_light(axes)
    draw_parts(axes)
    draw_distances_and_cables(axes)
    axes.set(xlim=(-0.3, 4.35), ylim=(-0.8, 0.6))
    axes.axis("off")


if __name__ == "__main__":
    figure, whole = plt.subplots(figsize=(9, 2.9), layout="constrained")
    draw_bench(whole)
    figure.savefig(IMAGES / "bench.png", dpi=110)
