"""The rig itself as a layer."""

from __future__ import annotations

import torch
from torch import Tensor, nn

from ..rig import Rig
from ..stored import mask_id
from .twin import Twin


class InTheLoop(nn.Module):
    """Goes forward through the rig and backward through its twin, so layers before it can learn."""

    def __init__(self, rig: Rig, twin: Twin) -> None:
        super().__init__()
        if rig.mask is not None and mask_id(rig.mask) != twin.mask_id:
            raise ValueError(f"the twin is of another mask than the rig's, {rig.mask}")
        self.rig = rig
        self.twin = twin

    def forward(self, images: Tensor) -> Tensor:
        measured = torch.from_numpy(self.rig.features(images))
        if not (images.requires_grad and torch.is_grad_enabled()):
            return measured.to(images.device, torch.promote_types(images.dtype, measured.dtype))
        expected = self.twin.expected(images)
        return measured.to(expected) + (expected - expected.detach())
