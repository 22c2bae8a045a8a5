#!/usr/bin/env python3
"""Trains a layer that comes before the display, with the rig in the loop.

The network restores noisy pictures. A digital layer prepares each one for the display, the optics
convolve it, and a digital head reads the result. All of it is first trained on the twin. From
there, one copy goes on with the twin, and another for as many steps with the rig. Both are then
scored through the rig, on pictures that neither has seen.

With no arguments it makes a small simulated bench.
"""

from __future__ import annotations

import argparse
import contextlib
import copy
import json
import math
import tempfile

import torch
from torch import Tensor, nn

import metarig
import metarig.torch
from metarig.small_bench import make_bench

BATCH = 16
TEST_PICTURES = 256


def pictures(count: int, size: tuple[int, ...], random: torch.Generator) -> tuple[Tensor, Tensor]:
    """Smooth random pictures with noise, and without it."""
    coarse = torch.rand(count, 3, 5, 5, generator=random)
    clean = nn.functional.interpolate(coarse, size, mode="bilinear", align_corners=True)
    return clean + 0.1 * torch.randn(clean.shape, generator=random), clean


class Restorer(nn.Module):
    def __init__(self, kernel_count: int, size: tuple[int, ...]) -> None:
        super().__init__()
        # A display shows values from 0 to 1, so the layer before it must end in that range.
        self.before = nn.Sequential(nn.Conv2d(3, 3, 3, padding=1), nn.Sigmoid())
        self.after = nn.Sequential(
            nn.BatchNorm2d(kernel_count, momentum=0.3),
            nn.Upsample(size),
            nn.Conv2d(kernel_count, 12, 3, padding=1),
            nn.ReLU(),
            nn.Conv2d(12, 3, 3, padding=1),
        )

    def forward(self, noisy: Tensor, optics: nn.Module) -> Tensor:
        return 0.5 + self.after(optics(self.before(4 * (noisy - 0.5))))


def train(net: Restorer, optics: nn.Module, size: tuple[int, ...], steps: int, rate: float,
          seed: int) -> None:
    random = torch.Generator().manual_seed(seed)
    optimiser = torch.optim.Adam(net.parameters(), rate)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)
    net.train()
    for _ in range(steps):
        noisy, clean = pictures(BATCH, size, random)
        optimiser.zero_grad()
        nn.functional.mse_loss(net(noisy, optics), clean).backward()
        optimiser.step()
        schedule.step()


@torch.no_grad()
def errors_db(net: Restorer, optics: nn.Module, noisy: Tensor, clean: Tensor) -> Tensor:
    """Each picture's peak signal-to-noise ratio."""
    return -10 * (net.eval()(noisy, optics) - clean).square().mean((1, 2, 3)).log10()


def compare(rig: metarig.Rig, twin: metarig.torch.Twin, options: argparse.Namespace) -> dict:
    torch.manual_seed(options.seed)
    size = twin.image_size
    in_the_loop = metarig.torch.InTheLoop(rig, twin)
    on_twin = Restorer(twin.kernel_count, size)
    train(on_twin, twin, size, options.twin_steps, 0.02, 3 * options.seed)
    on_rig = copy.deepcopy(on_twin)
    for net, optics in (on_twin, twin), (on_rig, in_the_loop):
        train(net, optics, size, options.rig_steps, 0.002, 3 * options.seed + 1)
    bench_seconds = rig.bench_seconds

    test = pictures(TEST_PICTURES, size, torch.Generator().manual_seed(3 * options.seed + 2))
    alone, looped = (errors_db(net, in_the_loop, *test) for net in (on_twin, on_rig))
    return {
        "simulated": rig.client.status()["simulated"],
        "noisy_input_db": float(-10 * (test[0] - test[1]).square().mean().log10()),
        "twin_alone_db": float(alone.mean()),
        "in_the_loop_db": float(looped.mean()),
        "gain_db": float((looped - alone).mean()),
        "gain_standard_error_db": float((looped - alone).std() / math.sqrt(TEST_PICTURES)),
        "training_bench_seconds": bench_seconds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", nargs=3, metavar=("RIG", "MASK", "CALIBRATION"))
    parser.add_argument("--twin-steps", type=int, default=300)
    parser.add_argument("--rig-steps", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with contextlib.ExitStack() as stack:
        if options.files:
            rig_file, mask, calibration = options.files
        else:
            bench = make_bench(stack.enter_context(tempfile.TemporaryDirectory()))
            rig_file, mask, calibration = bench.rig, bench.mask, bench.calibration
        rig = stack.enter_context(metarig.open_rig(rig_file, mask=mask, calibration=calibration))
        print(json.dumps(compare(rig, metarig.torch.Twin(mask, calibration), options), indent=2))


if __name__ == "__main__":
    main()
