#!/usr/bin/python3
"""Writes the nominal display and sensor curves in configs/spectra. Neither is a measurement."""

import math
from collections.abc import Callable
from pathlib import Path

FOLDER = Path(__file__).resolve().parents[1] / "configs/spectra"
WAVELENGTHS_NM = range(380, 781, 2)

# Peak in nm, height, and standard deviations in nm below and above the peak: organic emitters
# have a long red tail.
EMITTERS = ((460, 1.0, 12, 24), (530, 0.62, 18, 32), (605, 0.7, 20, 38))
# The half-height edges of each colour filter in nm.
COLOUR_FILTERS = {"red": (588, 900), "green": (488, 585), "blue": (390, 502)}
EDGE_SOFTNESS_NM = 9
FILTER_LEAK = 0.01
SENSOR_RESPONSE = {380: 0.45, 400: 0.62, 450: 0.9, 500: 1.0, 550: 0.9, 600: 0.75, 650: 0.6,
                   700: 0.4, 780: 0.2}


def white_oled(nm: float) -> float:
    return sum(height * math.exp(-0.5 * ((nm - peak) / (below if nm < peak else above)) ** 2)
               for peak, height, below, above in EMITTERS)


def primary(cut_on_nm: float, cut_off_nm: float) -> Callable[[float], float]:
    def edge(distance_nm: float) -> float:
        return 1 / (1 + math.exp(-distance_nm / EDGE_SOFTNESS_NM))

    return lambda nm: white_oled(nm) * (FILTER_LEAK + edge(nm - cut_on_nm) * edge(cut_off_nm - nm))


def write(name: str, notes: list[str], columns: list[str], rows: dict[int, list[float]]) -> None:
    lines = [f"# {note}" for note in notes] + [",".join(["wavelength_nm", *columns])]
    lines += [",".join([str(nm), *(f"{v:.5f}" for v in values)]) for nm, values in rows.items()]
    (FOLDER / name).write_text("\n".join(lines) + "\n", encoding="utf-8")


def main() -> None:
    primaries = [primary(*edges) for edges in COLOUR_FILTERS.values()]
    peak = max(power(nm) for power in primaries for nm in WAVELENGTHS_NM)
    write("display.csv", [
        "Nominal primaries of a white OLED under colour filters: relative power per nm.",
        "A model from scripts/nominal_spectra.py and not a measurement of any panel:",
        "three skewed Gaussian emitters (460 / 530 / 605 nm) times filters with logistic edges",
        "and a 1 % leak. Measure your own panel and name that file in the rig file.",
    ], list(COLOUR_FILTERS), {nm: [power(nm) / peak for power in primaries]
                              for nm in WAVELENGTHS_NM})
    write("sensor.csv", [
        "Nominal relative response to power of the Sony ICX274AL; linear between these points.",
        "From scripts/nominal_spectra.py and not a measurement: 450 to 700 nm are approximate",
        "values recalled from the data sheet and not checked against it; the ends are guesses.",
    ], ["response"], {nm: [response] for nm, response in SENSOR_RESPONSE.items()})


if __name__ == "__main__":
    main()
