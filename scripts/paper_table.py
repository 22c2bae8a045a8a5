#!/usr/bin/env python3
"""The paper's table on CIFAR-100: top-1 after each of its three steps, with real and ideal PCEs.

The optics are simulated, under the paper's model. After an interruption, give the same command.
After changing a file that an experiment includes, use a new --out.
"""
import argparse
import json
import shutil
import subprocess
import sys
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from statistics import mean
from typing import Any

PROJECT = Path(__file__).resolve().parents[1]
CONFIGS = PROJECT / "configs"

PAPER_DESIGN = ["--method=sampled", "--set=design.iterations=2000", "--set=layout.upscale=1"]
# The paper does not give the size of its noise.
PAPER_OPTICS = ["--set=cotrain.model=paper", "--set=cotrain.noise=0.03"]
# The paper has no band filter. Delta functions for PCEs leave no cross-talk.
RIGS = {"real": ["--rig", str(CONFIGS / "rigs/sim-bench.toml"),
                 "--set=optics.filter.enabled=false"],
        "ideal": ["--rig", str(CONFIGS / "rigs/sim-ideal.toml")]}
PAPER_MEAN_LOSS = {"real": 1.9, "ideal": 0.9}
NETWORKS = ["alexnet", "vgg16", "resnet50"]


@dataclass
class Study:
    """The steps for one network. Each finished step leaves its settings and result as JSON."""
    program: str
    experiment: Path
    folder: Path
    data: Path

    def step(self, name: str, *command: str) -> dict[str, Any]:
        file = self.folder / f"{name}.json"
        settings = [*command, sha256(self.experiment.read_bytes()).hexdigest()]
        if not file.exists():
            print(f"{self.experiment.stem}: {name}", file=sys.stderr)
            done = subprocess.run([self.program, *command, "--json"], cwd=self.folder,
                                  stdout=subprocess.PIPE)
            if done.returncode:
                sys.exit(done.returncode)
            draft = file.with_suffix(".draft")
            draft.write_text(json.dumps({"settings": settings, "result": json.loads(done.stdout)}))
            draft.replace(file)
        record = json.loads(file.read_text())
        if record["settings"] != settings:
            sys.exit(f"{file}: was made with other settings; use another --out")
        return dict(record["result"])

    def on_data(self, name: str, verb: str, *arguments: str) -> dict[str, Any]:
        return self.step(name, verb, str(self.experiment), "--data", str(self.data), *arguments)

    def top1(self, name: str, model: str, *arguments: str) -> float:
        result = self.on_data(f"evaluate-{name}", "evaluate", "--model", model, *arguments)
        return float(result["top1_percent"])

    def scores(self) -> dict[str, float]:
        self.on_data("train", "train", "--out", "model.pt")
        scores = {"digital": self.top1("digital", "model.pt")}
        # The paper's second step knows nothing of cross-talk, so one design serves both PCEs.
        self.step("design", "design", "--kernels", "model.pt", "--out", "mask.h5", *PAPER_DESIGN,
                  *RIGS["ideal"])
        for pce, rig in RIGS.items():
            optics = [*rig, *PAPER_OPTICS]
            model, mask = f"model-{pce}.pt", f"mask-{pce}.h5"
            cotrained = self.on_data(f"cotrain-{pce}", "cotrain", *optics, "--model", "model.pt",
                                     "--mask", "mask.h5", "--out", model, "--out-mask", mask)
            for name, files in ((f"designed-{pce}", ("model.pt", "--mask", "mask.h5")),
                                (f"cotrained-{pce}", (model, "--mask", mask))):
                scores[name] = self.top1(name, *files, *optics, "--noisy")
        # The control takes the same steps. Its kernels learn too, and meet no noise.
        schedule = [f"--set=train.{key}={value}" for key, value in cotrained["schedule"].items()]
        self.on_data("control", "train", "--model", "model.pt", "--out", "control.pt", *schedule,
                     "--set=train.feature_noise=0")
        return scores | {"control": self.top1("control", "control.pt")}


def print_table(top1: dict[str, dict[str, float]]) -> None:
    def row(*cells: str) -> None:
        print(f"| {' | '.join(cells)} |")

    def values(label: str, key: str) -> None:
        row(label, *(f"{scores[key]:.2f}" for scores in top1.values()), "")

    row("Top-1 in %, simulated", *top1, "Mean (the paper's)")
    print("|---" * (len(top1) + 2) + "|")
    values("1. Digital", "digital")
    values("Digital control, same total epochs", "control")
    for pce, papers in PAPER_MEAN_LOSS.items():
        values(f"2. Phase optimised, {pce} PCEs", f"designed-{pce}")
        values(f"3. Co-trained, {pce} PCEs", f"cotrained-{pce}")
        losses = [scores["control"] - scores[f"cotrained-{pce}"] for scores in top1.values()]
        row(f"Loss against the control, {pce} PCEs", *(f"{loss:.2f}" for loss in losses),
            f"{mean(losses):.2f} ({papers})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiments", nargs="*", type=Path,
                        default=[CONFIGS / f"experiments/{name}.toml" for name in NETWORKS],
                        help="by default, the paper's networks on their full schedules")
    parser.add_argument("--data", type=Path, required=True, help="the data set")
    parser.add_argument("--out", type=Path, required=True, help="a folder for models and masks")
    parser.add_argument("--metarig", default=shutil.which(PROJECT / "build/bin/metarig") or
                        shutil.which("metarig"), help="the program")
    arguments = parser.parse_args()
    if not arguments.metarig:
        parser.error("metarig is neither built nor installed; run scripts/build")

    top1 = {}
    for experiment in arguments.experiments:
        study = Study(str(Path(arguments.metarig).absolute()), experiment.resolve(),
                      arguments.out / experiment.stem, arguments.data.resolve())
        study.folder.mkdir(parents=True, exist_ok=True)
        top1[experiment.stem] = study.scores()
    print_table(top1)


if __name__ == "__main__":
    main()
