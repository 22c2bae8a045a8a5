"""Training by metarig against Python PyTorch: the same network, work, threads and precision.

Python has the same allocator settings and memory format, and also cuts its noise from one draw.
"""
import json
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

import torch
from common import CORES, DATA, PROGRAMS, PROJECT, keep_freed_memory

BATCH = 128
STEPS = 100
ROUNDS = 3
SIDE = 32
SHIFT = 2
NOISE = 0.007


def metarig_speed(model: Path) -> float:
    settings = [f"data.train_images={STEPS * BATCH}", "train.epochs=1", f"data.shift_px={SHIFT}",
                f"train.feature_noise={NOISE}", "compute.precision=float32"]
    output = subprocess.check_output(
        [PROGRAMS / "metarig", "train", PROJECT / "configs/experiments/cifar100.toml", "--json",
         "--data", DATA, "--out", model, *(f"--set={setting}" for setting in settings)],
        stderr=subprocess.DEVNULL)
    return float(json.loads(output)["images_per_s"])


def augmented(padded: torch.Tensor) -> torch.Tensor:
    """A shifted and flipped batch, channels last, from n × height × width × 3 bytes."""
    picks = torch.randint(len(padded), (BATCH, 1, 1))
    rows = torch.arange(SIDE).view(1, -1, 1) + torch.randint(2 * SHIFT + 1, (BATCH, 1, 1))
    columns = torch.arange(SIDE) + torch.randint(2 * SHIFT + 1, (BATCH, 1, 1))
    columns = torch.where(torch.rand(BATCH, 1, 1) < 0.5, columns, columns.flip(2))
    return padded[picks, rows, columns].permute(0, 3, 1, 2) / 255


def python_speed(file: Path) -> float:
    model = torch.jit.load(file).train()
    weights = model.kernels.requires_grad_()
    optimiser = torch.optim.SGD(model.parameters(), 0.01, 0.9, weight_decay=1e-3, nesterov=True)
    padded = torch.randint(256, (STEPS * BATCH, SIDE + 2 * SHIFT, SIDE + 2 * SHIFT, 3),
                           dtype=torch.uint8)
    labels = torch.randint(model.class_count, (BATCH,))
    started = time.perf_counter()
    pool = torch.randn(2 * BATCH * SIDE * SIDE * len(weights))
    with torch.jit.optimized_execution(False):
        for step in range(STEPS):
            optimiser.zero_grad(set_to_none=True)
            kernels = weights / weights.abs().sum((1, 2, 3), keepdim=True)
            features = torch.conv2d(augmented(padded), kernels, padding=1)
            noise = pool[step:step + features.numel()].view(BATCH, SIDE, SIDE, -1)
            features.add_(noise.permute(0, 3, 1, 2), alpha=NOISE)
            logits = model.suffix(features)
            torch.nn.functional.cross_entropy(logits, labels, label_smoothing=0.1).backward()
            optimiser.step()
    return STEPS * BATCH / (time.perf_counter() - started)


def main() -> None:
    keep_freed_memory()
    torch.set_num_threads(CORES)
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "model.pt")
        rounds = [(metarig_speed(model), python_speed(model)) for _ in range(ROUNDS)]
    ours = median(speed for speed, _ in rounds)
    theirs = median(speed for _, speed in rounds)
    print(f"metarig {ours:.0f} images/s, Python {theirs:.0f}: ratio {ours / theirs:.2f}")


if __name__ == "__main__":
    main()
