import os
import subprocess
import sys
from pathlib import Path

import pytest

REPO = Path(__file__).parents[1]


@pytest.mark.parametrize(("ci", "status", "words"), [("", 0, "SKIPPED"), ("true", 1, "CI must run this test")])
def test_a_missing_ffmpeg_is_named_and_under_ci_is_a_failure(ci, status, words):
    command = [sys.executable, "-m", "pytest", "-q", "tests/stages/review/test_checksums.py", "-k", "ffmpeg"]
    run = subprocess.run(command, cwd=REPO, env=os.environ | {"CI": ci, "PATH": ""}, capture_output=True, text=True)
    assert run.returncode == status, run.stdout
    assert words in run.stdout
    assert "the ffmpeg program is not installed" in run.stdout
