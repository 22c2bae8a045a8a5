"""Training speed of metarig against Python PyTorch, on the same network, batch and threads.

    /usr/bin/python3 benchmarks/training_speed.py build/bin/metarig DATA [STEPS]

Python gets the same allocator settings, memory format and precision, and ready-made batches.
"""
import ctypes
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import torch

BATCH = 128
EXPERIMENT = Path(__file__).resolve().parents[1] / "configs/experiments/cifar100.toml"
M_TRIM_THRESHOLD, M_MMAP_MAX = -1, -4


def metarig_speed(program: str, data: str, steps: int, model: Path) -> float:
    settings = [f"data.train_images={steps * BATCH}", "train.epochs=1", "train.feature_noise=0",
                "compute.precision=float32"]
    command = [program, "train", str(EXPERIMENT), "--data", data, "--out", str(model), "--json"]
    output = subprocess.check_output(command + [f"--set={setting}" for setting in settings])
    return float(json.loads(output)["images_per_s"])


def python_speed(steps: int, file: Path) -> float:
    model = torch.jit.load(file).train()
    model.kernels.requires_grad_()
    optimiser = torch.optim.SGD(model.parameters(), 0.01, 0.9, weight_decay=1e-3, nesterov=True)
    images = torch.rand(BATCH, 3, 32, 32).contiguous(memory_format=torch.channels_last)
    labels = torch.randint(model.class_count, (BATCH,))
    started = time.perf_counter()
    with torch.jit.optimized_execution(False):
        for _ in range(steps):
            optimiser.zero_grad(set_to_none=True)
            logits = model.suffix(model.features(images))
            torch.nn.functional.cross_entropy(logits, labels, label_smoothing=0.1).backward()
            optimiser.step()
    return steps * BATCH / (time.perf_counter() - started)


def main(program: str, data: str, steps: str = "200") -> None:
    libc = ctypes.CDLL(None)
    libc.mallopt(M_MMAP_MAX, 0)
    libc.mallopt(M_TRIM_THRESHOLD, 2**31 - 1)
    torch.set_num_threads(int(os.environ.get("METARIG_THREADS", len(os.sched_getaffinity(0)))))
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "model.pt")
        ours = metarig_speed(program, data, int(steps), model)
        theirs = python_speed(int(steps), model)
    print(f"metarig {ours:.0f} images/s, Python {theirs:.0f} images/s, ratio {ours / theirs:.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
