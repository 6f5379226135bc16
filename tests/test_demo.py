import subprocess
import sys

import numpy as np

import reelmend
from films import read_film
from reelmend_stages.review.ledger import Ledger
from reelmend_stages.simulate.scene import ball_position


def demo(folder):
    return subprocess.run([sys.executable, "-m", "reelmend", "demo"], cwd=folder, capture_output=True, text=True)


def test_the_demo_restores_its_clip_and_leaves_a_job_and_a_report(tmp_path):
    result = demo(tmp_path)
    assert result.returncode == 0
    before, after = (
        np.array([y for y, _, _ in read_film(tmp_path / "demo" / f"{n}.mkv")]) for n in ("damaged", "restored")
    )
    assert 0.002 < (before != after).mean() < 0.05
    balls = [(frame, *map(round, ball_position(before.shape[1:], frame))) for frame in range(30)]
    assert sum(abs(int(after[ball]) - int(before[ball])) > 8 for ball in balls) <= 2  # dirt lies on it twice
    assert result.stdout.endswith(f"{(tmp_path / 'demo/report/index.html').as_uri()}\n")
    ledger = Ledger(tmp_path / "demo/restored.ledger")
    assert (sorted(ledger.kinds), ledger.cuts) == (["dirt", "scratch"], [0, 30])
    assert len(list((tmp_path / "demo/report").glob("*/*-mask.png"))) == 150
    assert reelmend.run(tmp_path / "demo/job.yaml").already_done


def test_the_demo_leaves_a_users_own_files_alone(tmp_path):
    (tmp_path / "demo").mkdir()
    (tmp_path / "demo/damaged.mkv").write_text("mine")
    assert demo(tmp_path).returncode == 2
    assert (tmp_path / "demo/damaged.mkv").read_text() == "mine"
