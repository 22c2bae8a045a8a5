"""Follows docs/tutorial.md in one shell, as its reader does after the quickstart."""
import os
import re
import subprocess
import sys
from pathlib import Path

BLOCK = re.compile(r"(?:Save this as `(\S+)`:\n\n```\w+|```sh)\n(.*?)```", re.DOTALL)
SCORE = re.compile(r"Top-1 ([\d.]+) % of 500")


def script_of(page):
    """The page's commands, with one that saves each of its files."""
    blocks = BLOCK.findall(page)
    assert 2 * len(blocks) == page.count("```"), "the test would pass over a block"
    return "".join(f"cat >{name} <<'END'\n{text}END\n" if name else text for name, text in blocks)


def test_tuning_wins_back_what_the_blurred_bench_loses(
        metarig, needs_libtorch, fashion_mnist, tmp_path):
    page = (metarig.project / "docs/tutorial.md").read_text()
    for folder in ("configs", "python"):
        (tmp_path / folder).symlink_to(metarig.project / folder)
    (tmp_path / "build").mkdir()
    (tmp_path / "build/bin").symlink_to(Path(metarig.path).parent)

    # The page's python3 must be one that has PyTorch. One thread takes the least CPU time.
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "METARIG_THREADS": "1"}
    done = subprocess.run(["sh", "-ec", script_of(page)], cwd=tmp_path, env=environment,
                          capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    print(done.stdout)

    digital, blurred, tuned = scores = [float(score) for score in SCORE.findall(done.stdout)]
    assert blurred < digital - 4
    assert tuned > (digital + blurred) / 2
    # Training rounds differently on other processors.
    for score, shown in zip(scores, SCORE.findall(page), strict=True):
        assert abs(score - float(shown)) < 6

    assert re.search(r"^advice: blur = .*: refocus the camera\.", done.stdout, re.M)
    assert re.search(r"^pass +twin_error", done.stdout, re.M)
    assert done.stdout.count(", answer: ") == 5
