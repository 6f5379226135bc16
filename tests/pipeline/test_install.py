import os
import subprocess
import sys
from pathlib import Path

from films import make_frames, read_film, same_frames, write_film

REPO = Path(__file__).parents[2]

# No preset is run here: in a new place, every kernel would be compiled again.
JOB = """
version: 1
stages:
  film: {use: decode, path: in.mkv}
  master: {use: encode, picture: film, path: out.mkv}
"""


def test_the_wheel_holds_every_file_and_works_outside_the_checkout(folder):
    site = folder / "site"
    install = ["pip", "install", "--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-compile"]
    subprocess.run([sys.executable, "-m", *install, "--target", site, REPO], check=True, capture_output=True)
    for package in (REPO / "pipeline/reelmend", REPO / "stages/reelmend_stages"):
        files = [path for path in package.rglob("*") if path.is_file() and "__pycache__" not in path.parts]
        assert [path for path in files if not (site / path.relative_to(package.parent)).exists()] == []

    def installed(*arguments):
        command = [sys.executable, site / "bin/reelmend", *arguments]
        return subprocess.run(command, env=os.environ | {"PYTHONPATH": str(site)}, check=True, capture_output=True)

    frames = make_frames(3)
    write_film("in.mkv", frames)
    installed("init", "preset.yaml", "-i", "in.mkv")
    installed("check", "preset.yaml")
    Path("job.yaml").write_text(JOB)
    installed("run", "job.yaml")
    assert same_frames(read_film("out.mkv"), frames)
