import runpy
import shutil
from pathlib import Path

FIRST_RELEASE = Path(__file__).parent / "fixtures" / "version-1"


def test_a_program_written_for_the_first_release_still_runs(tmp_path, monkeypatch):
    shutil.copy(FIRST_RELEASE / "scan.mkv", tmp_path)
    monkeypatch.chdir(tmp_path)
    assert runpy.run_path(FIRST_RELEASE / "program.py")["summary"].frames == 6  # it checks the rest itself
