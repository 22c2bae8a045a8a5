"""What a calibration learned of a rig, as arrays. It follows calibration/twin/twin.cpp."""

from __future__ import annotations

import dataclasses
import json
import math
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray

from .stored import AnyPath, open_stored

_QUANTISATION_DN2 = 1 / 12
_GEOMETRY_UNIT_PX = 256


@dataclasses.dataclass(frozen=True)
class TwinModel:
    """A tile shows the sum, over the fields b and colours c, of the valid convolution of
    `windows[kernel, sign, b, c]` with `fields[b] * image[c]`, read at every `stride`-th pixel.
    """

    windows: NDArray[np.float64]  # K × 2 × B × 3 × rows × columns, in the features' unit
    fields: NDArray[np.float64]  # B × height × width; the first is 1 everywhere
    stride: int
    # A feature's variance is the floor, and so much for each unit of light in its two tiles.
    noise_floor: float
    noise_per_light: float
    mask_id: str


def read_twin_model(mask: AnyPath, calibration: AnyPath) -> TwinModel:
    with open_stored(mask, "mask") as design, open_stored(calibration, "calibration") as measured:
        if measured.attrs["mask_id"] != design.attrs["mask_id"]:
            raise ValueError(f"{calibration}: is the calibration of another mask than {mask}")
        findings = json.loads(measured.attrs["findings"])
        if failed := [finding["name"] for finding in findings if finding["verdict"] == "fail"]:
            raise ValueError(f"{calibration}: this calibration failed: {', '.join(failed)}")

        gain_dn = float(measured.attrs["feature_gain_dn"])
        taps = measured["twin_taps"][()][None]
        if "twin_variation" in measured:
            taps = np.concatenate([taps, measured["twin_variation"][()]])
        taps = _with_read_out_blur(taps, float(measured.attrs.get("read_out_blur", 0)))
        # Calibration finds the tiles of a mask whose phase is not known.
        placed = "tile_centres" in measured and "phase" not in design
        tiles = (measured if placed else design)["tile_centres"][()] // measured.attrs["upscale"]
        image_size = int(design.attrs["image_height"]), int(design.attrs["image_width"])
        stride, padding = int(design.attrs["stride"]), int(design.attrs["padding"])
        rows, columns = (
            _tap_positions(tiles[..., axis], taps.shape[2 + axis], image_size[axis],
                           design["kernels"].shape[2 + axis], stride, padding)
            for axis in (0, 1)
        )
        # Positions beyond the taps were clipped to -1 or to their extent, where this adds zeros.
        taps = np.pad(taps.astype(np.float64), [(0, 0), (0, 0), (0, 1), (0, 1)])
        windows = taps[:, :, rows[..., :, None], columns[..., None, :]]
        floor_dn2, per_dn = _sample_noise(measured)
        return TwinModel(
            windows=np.moveaxis(windows, (2, 3), (0, 1)) / gain_dn,
            fields=_legendre_fields(len(taps), *image_size),
            stride=stride,
            noise_floor=2 * floor_dn2 / gain_dn**2,
            noise_per_light=per_dn / gain_dn,
            mask_id=str(design.attrs["mask_id"]),
        )


def _with_read_out_blur(taps: NDArray[Any], blur: float) -> NDArray[Any]:
    """A lean read-out takes this share of each sample from each of the four pixels beside it."""
    wide = np.pad(taps, [(0, 0), (0, 0), (1, 1), (1, 1)])
    beside = wide[..., :-2, 1:-1] + wide[..., 2:, 1:-1] + wide[..., 1:-1, :-2] + wide[..., 1:-1, 2:]
    return np.asarray(taps + blur * (beside - 4 * taps))


def _tap_positions(
    tiles: NDArray[Any], extent: int, image: int, kernel: int, stride: int, padding: int
) -> NDArray[Any]:
    """Along one axis, for each tile, the taps that take any image pixel to any of its outputs."""
    first = kernel // 2 - padding
    last = first + (image + 2 * padding - kernel) // stride * stride
    return np.clip(extent // 2 + tiles[..., None] + np.arange(first - image + 1, last + 1),
                   -1, extent)


def _legendre_fields(count: int, height: int, width: int) -> NDArray[np.float64]:
    degree = math.isqrt(2 * count)
    down, across = (legvander((2 * np.arange(n) + 1) / n - 1, degree).T for n in (height, width))
    fields = [np.outer(down[j], across[d - j]) for d in range(degree + 1) for j in range(d + 1)]
    return np.stack(fields[:count])


def _sample_noise(measured: Any) -> tuple[float, float]:
    """The variance of one sample of a tile in DN², when dark and for each DN of light."""
    stated = measured.attrs
    scale = math.sqrt(abs(np.linalg.det(measured["camera_from_display"][:, 1:3])))
    full_share = _footprint_noise_gain(stated["upscale"] * scale / _GEOMETRY_UNIT_PX)
    share = stated.get("read_out_noise_gain", full_share)
    refresh_hz = json.loads(stated["setup"])["display.refresh_hz"]
    exposure_s = stated["exposure_refresh_periods"] / refresh_hz
    frames = stated.get("frames_per_image", 1)
    frame_dn2 = max(stated["read_noise_dn"] ** 2, _QUANTISATION_DN2)
    frame_dn2 += stated["gain_dn_per_e"] * max(stated["dark_dn_per_s"], 0) * exposure_s
    # A mean of frames is rounded again.
    mean_dn2 = frame_dn2 / frames + (_QUANTISATION_DN2 if frames > 1 else 0)
    return float(share * mean_dn2), float(share * stated["gain_dn_per_e"] / frames)


def _footprint_noise_gain(width_px: float) -> float:
    """The variance of a sample, for camera pixels whose noise is independent and has variance 1."""

    def running_share(edge: NDArray[Any]) -> NDArray[Any]:
        first = np.floor(edge)
        t = edge - first
        cubic = (-t * (t - 1) * (t - 2) / 6, (t + 1) * (t - 1) * (t - 2) / 2,
                 -(t + 1) * t * (t - 2) / 2, (t + 1) * t * (t - 1) / 6)
        return np.sum([weight * (first + knot >= 2) for knot, weight in enumerate(cubic)], 0)

    phases = 256
    starts = 1 + (np.arange(phases)[:, None] + 0.5) / phases - np.arange(math.ceil(width_px) + 3)
    weights = (running_share(starts + width_px) - running_share(starts)) / width_px
    return float(np.sum(weights**2) / phases) ** 2
