"""Mask design by metarig against the paper's gradient descent in PyTorch, on the same cores.

Both minimise the sampled objective on the paper's layout, in single precision, from the same
random phase. PyTorch takes 2,000 steps at its best step size; metarig is timed to the same loss.
"""
import functools
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from common import CORES, PROGRAMS, keep_freed_memory, save_kernels

STEPS = 2000
KERNELS = 48


def loss_of(phase: torch.Tensor, target: torch.Tensor) -> torch.Tensor:
    field = torch.fft.ifft2(torch.complex(torch.cos(phase), torch.sin(phase)))
    return (field.real.square() + field.imag.square() - target).square().sum()


def descend(start: torch.Tensor, target: torch.Tensor, steps: int,
            power: int) -> tuple[float, float]:
    """The lowest loss met with a step size of 2 ** power, and the seconds taken."""
    phase = start.clone().requires_grad_()
    lowest = float("inf")
    started = time.perf_counter()
    for _ in range(steps):
        loss = loss_of(phase, target)
        lowest = min(lowest, loss.item())
        gradient, = torch.autograd.grad(loss, phase)
        with torch.no_grad():
            phase.sub_(gradient, alpha=2.0 ** power)
    return lowest, time.perf_counter() - started


def best_power(loss_at: Callable[[int], float], power: int) -> int:
    """Walks to a power of two that beats both its neighbours."""
    while (best := min(power, power - 1, power + 1, key=loss_at)) != power:
        power = best
    return power


def main() -> None:
    keep_freed_memory()
    torch.set_num_threads(CORES)
    with tempfile.TemporaryDirectory() as folder:
        def load(name: str) -> torch.Tensor:
            return torch.from_numpy(np.load(Path(folder, f"{name}.npy")))

        command = [str(PROGRAMS / "benchmark_mask_design"), folder]
        save_kernels(folder, KERNELS)
        subprocess.run(command, check=True)
        start, target = load("start"), torch.fft.ifftshift(load("target"), dim=(1, 2))

        run = functools.cache(functools.partial(descend, start, target))
        guess = best_power(lambda power: run(STEPS // 20, power)[0],
                           (start[0].numel() * KERNELS).bit_length())
        best = best_power(lambda power: run(STEPS, power)[0], guess)
        loss, baseline_s = run(STEPS, best)
        print(f"PyTorch: loss {loss_of(start, target):.3g} to {loss:.3g} in {STEPS} steps of "
              f"2^{best}, {baseline_s:.1f} s")

        seconds, evaluations, in_fftw = map(
            float, subprocess.check_output([*command, repr(loss)]).split())
        reached = loss_of(load("phase"), target).item()
        if reached > 1.001 * loss:
            sys.exit(f"metarig stopped at a loss of {reached:.3g}")
        print(f"metarig: loss {reached:.3g} in {evaluations:.0f} evaluations, {seconds:.2f} s, "
              f"{in_fftw:.0%} of it in FFTW: 1/{baseline_s / seconds:.0f} of the time")


if __name__ == "__main__":
    main()
