"""docs/writing-a-stage.md: its package is installed, and its commands are run as they are written."""

import json
import os
import shlex
import shutil
import subprocess
import sys

import numpy as np

from films import make_frames, read_film, write_film
from pages import REPO, Page

EXAMPLE = REPO / "examples/flashes"
PAGE = Page(REPO / "docs/writing-a-stage.md")
OFFLINE = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation"]
FLASH = 6


def test_the_page_shows_the_files_as_they_are():
    shown = {block.language: block.text for block in PAGE.blocks}
    assert shown["python"] == (EXAMPLE / "reelmend_flashes.py").read_text()
    assert shown["yaml"] == (EXAMPLE / "job.yaml").read_text()
    assert shown["toml"] in (EXAMPLE / "pyproject.toml").read_text()


def test_the_example_installs_and_its_stage_runs_on_ray(tmp_path):
    def run(*words):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        done = subprocess.run([sys.executable, "-m", *words], cwd=tmp_path, env=environment, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout.decode()

    shutil.copytree(EXAMPLE, tmp_path / "examples/flashes")
    clean = make_frames(12)
    flashed = [[luma + 60 * np.uint8(frame == FLASH), u, v] for frame, (luma, u, v) in enumerate(clean)]
    write_film(tmp_path / "reel1.mkv", flashed)
    install, describe, restore = (shlex.split(line) for block in PAGE.blocks for line in block.commands)

    run(*install, *OFFLINE, "--target", "site")
    assert "jump (number, over 0; default 30)" in run(*describe)
    assert "jump" in json.loads(run("reelmend", "schema"))["definitions"]["detect_flashes"]["properties"]
    summary = run(*restore, "--chunk-frames", str(FLASH))  # the flash is judged across a chunk's border
    assert "on 2 workers" in summary
    assert "flashes found: 1\n" in summary
    restored = read_film(tmp_path / "calm.mkv")
    errors = [np.abs(this[0].astype(int) - that[0]).mean() for this, that in zip(restored, clean, strict=True)]
    assert errors.pop(FLASH) < 3
    assert not any(errors)
