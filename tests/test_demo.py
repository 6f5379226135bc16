import subprocess
import sys

import cv2
import numpy as np

import reelmend
from films import read_film


def demo(folder):
    return subprocess.run([sys.executable, "-m", "reelmend", "demo"], cwd=folder, capture_output=True, text=True)


def test_the_demo_restores_its_clip_and_leaves_a_picture_and_a_job(tmp_path):
    assert demo(tmp_path).returncode == 0
    before, after = (
        np.array([y for y, _, _ in read_film(tmp_path / "demo" / f"{n}.mkv")]) for n in ("damaged", "restored")
    )
    assert 0.002 < (before != after).mean() < 0.05
    assert cv2.imread(str(tmp_path / "demo/before-after.png")).shape[1] > 2 * before.shape[2]
    assert reelmend.run(tmp_path / "demo/job.yaml").already_done


def test_the_demo_leaves_a_users_own_files_alone(tmp_path):
    (tmp_path / "demo").mkdir()
    (tmp_path / "demo/damaged.mkv").write_text("mine")
    assert demo(tmp_path).returncode == 2
    assert (tmp_path / "demo/damaged.mkv").read_text() == "mine"
