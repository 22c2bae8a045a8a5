"""The twin as a differentiable layer."""

from __future__ import annotations

import torch
from torch import Tensor, nn

from ..stored import AnyPath
from ..twin_model import read_twin_model


def _fast_size(least: int) -> int:
    """The first size from `least` on whose only factors are 2, 3 and 5."""
    size = least
    while pow(30, size.bit_length(), size) != 0:
        size += 1
    return size


class Twin(nn.Module):
    """What calibration learned of a rig: from N×3×H×W images, 0 to 1, to its feature maps.

    In training mode it adds the sensor's noise. It has nothing to learn, and adds nothing to a
    `state_dict`. Grey images may have 1 for 3.
    """

    fields: Tensor
    signed_spectra: Tensor
    light_spectra: Tensor

    def __init__(self, mask: AnyPath, calibration: AnyPath) -> None:
        super().__init__()
        model = read_twin_model(mask, calibration)
        self.mask_id = model.mask_id
        self.kernel_count = len(model.windows)
        self.image_size = model.fields.shape[1:]
        self.stride = model.stride
        self.noise_floor = model.noise_floor
        self.noise_per_light = model.noise_per_light
        # Light from any tap within an image's width reaches a tile, so it convolves by FFT.
        self._window_size = model.windows.shape[-2:]
        self._fft_size = [_fast_size(size) for size in self._window_size]
        self.register_buffer("fields", torch.from_numpy(model.fields).float(), persistent=False)
        plus, minus = torch.from_numpy(model.windows).flatten(2, 3).unbind(1)
        for name, windows in ("signed_spectra", plus - minus), ("light_spectra", plus + minus):
            # As pairs of real numbers, which Module.to() converts without loss.
            spectra = torch.view_as_real(torch.fft.rfft2(windows, self._fft_size))
            self.register_buffer(name, spectra.permute(2, 3, 1, 0, 4).float().contiguous(), False)

    def forward(self, images: Tensor) -> Tensor:
        spectra = self._spectra_of(images)
        features = self._filter(spectra, self.signed_spectra)
        if not self.training:
            return features
        with torch.no_grad():
            light = self._filter(spectra, self.light_spectra).clamp_min(0)
            deviation = (self.noise_floor + self.noise_per_light * light).sqrt()
        return features + deviation * torch.randn_like(features)

    def expected(self, images: Tensor) -> Tensor:
        """The feature maps with no noise, in either mode."""
        return self._filter(self._spectra_of(images), self.signed_spectra)

    def extra_repr(self) -> str:
        return f"{self.kernel_count} kernels, image_size={self.image_size}, stride={self.stride}"

    def _spectra_of(self, images: Tensor) -> Tensor:
        """Rows × columns × N × (fields × colours)."""
        height, width = self.image_size
        if images.shape[1:] not in ((3, height, width), (1, height, width)):
            raise ValueError(
                f"images: have the shape {tuple(images.shape)}, not N×3×{height}×{width}"
            )
        if not images.is_floating_point():
            raise TypeError(f"images: are {images.dtype}, not floating point from 0 to 1")
        weighted = images.expand(-1, 3, -1, -1)[:, None] * self.fields[:, None]
        precise = weighted.flatten(1, 2).to(torch.promote_types(weighted.dtype, torch.float32))
        return torch.fft.rfft2(precise, self._fft_size).permute(2, 3, 0, 1).contiguous()

    def _filter(self, spectra: Tensor, filters: Tensor) -> Tensor:
        product = spectra @ torch.view_as_complex(filters.to(spectra.real.dtype))
        maps = torch.fft.irfft2(product.permute(2, 3, 0, 1), self._fft_size)
        (height, width), (rows, columns) = self.image_size, self._window_size
        return maps[..., height - 1:rows:self.stride, width - 1:columns:self.stride].contiguous()
