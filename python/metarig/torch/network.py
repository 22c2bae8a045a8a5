"""A model file as ordinary modules."""

from __future__ import annotations

import torch
from torch import Tensor, nn

from ..stored import AnyPath
from .suffix import is_built_in, rebuild_suffix, with_weights

_NEWEST_FORMAT = 1


class Readout(nn.Module):
    """From feature maps to what the suffix expects: `correction(features) * gain + offset`."""

    gain: Tensor
    offset: Tensor

    def __init__(self, correction: nn.Module, gain: Tensor, offset: Tensor) -> None:
        super().__init__()
        self.correction = correction
        self.register_buffer("gain", gain)
        self.register_buffer("offset", offset)

    def forward(self, features: Tensor) -> Tensor:
        return (self.correction(features) * self.gain + self.offset).contiguous()


class Network(nn.Module):
    """`suffix(readout(optics(images)))`, for N×3×H×W images from 0 to 1.

    `optics` is the convolution that the mask stands for. A `Twin` or an `InTheLoop` may take its
    place.
    """

    def __init__(self, optics: nn.Module, readout: Readout, suffix: nn.Module) -> None:
        super().__init__()
        self.optics = optics
        self.readout = readout
        self.suffix = suffix
        self.class_names: list[str] = []
        self.image_size = (0, 0)
        #: Of the mask that it is tuned for; empty for a digital model.
        self.mask_id = ""

    def classify(self, features: Tensor) -> Tensor:
        """The logits for feature maps from the rig, the twin or a captures file."""
        return self.suffix(self.readout(features))

    def forward(self, images: Tensor) -> Tensor:
        return self.classify(self.optics(images))


def _convolution(weight: Tensor, stride: int, padding: int) -> nn.Module:
    outputs, inputs, height, width = weight.shape
    layer = nn.Conv2d(inputs, outputs, (height, width), stride, padding, bias=False)
    return with_weights(layer, weight=weight)


def load(path: AnyPath, suffix: nn.Module | None = None) -> Network:
    """The whole network of a model file, on the CPU and in evaluation mode.

    A suffix of your own comes back as the TorchScript that you gave. Pass its module as `suffix`
    to have the tuned weights loaded into that instead. A model file is a program, so load only
    those that you trust.
    """
    with open(path, "rb") as file:
        try:
            stored = torch.jit.load(file, "cpu")
        except RuntimeError as error:
            cause = str(error).strip().partition("\n")[0]
            raise ValueError(f"{path}: is not a model that this PyTorch reads: {cause}") from error
    if not (hasattr(stored, "format_version") and hasattr(stored, "suffix")):
        raise ValueError(f"{path}: is not a model that metarig wrote")
    if stored.format_version > _NEWEST_FORMAT:
        raise ValueError(f"{path}: is newer than this metarig package; upgrade it")

    # New layers draw weights, which must not move the caller's random numbers.
    with torch.random.fork_rng(devices=[]):
        if suffix is not None:
            suffix.load_state_dict(stored.suffix.state_dict())
        else:
            suffix = rebuild_suffix(stored.suffix) if is_built_in(stored.suffix) else stored.suffix
        has_correction = stored.correction.numel() > 0
        correction = _convolution(stored.correction, 1, 1) if has_correction else nn.Identity()
        optics = _convolution(stored.kernels, stored.stride, stored.padding)
    network = Network(optics, Readout(correction, stored.gain, stored.offset), suffix)
    names = getattr(stored, "class_names", None) or range(stored.class_count)
    network.class_names = [str(name) for name in names]
    network.image_size = (stored.image_height, stored.image_width)
    network.mask_id = stored.mask_id
    return network.eval()
