"""The ledger's checksums against the real FFmpeg."""

import shutil
import subprocess

import pytest
import yaml

import reelmend
from reelmend_stages.review.ledger import Ledger
from reelmend_stages.review.revert.job import revert

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="the ffmpeg program is not installed")


def ffmpeg(*arguments):
    return subprocess.run(["ffmpeg", "-v", "error", *map(str, arguments)], check=True, capture_output=True).stdout


def sums(text):
    """Each frame's size and hash."""
    return [line.split(b",")[-2:] for line in text.splitlines() if not line.startswith(b"#")]


@needs_ffmpeg
@pytest.mark.parametrize(
    ("source", "codec", "pixels", "output"),
    [
        ("in.mkv", "ffv1", "yuv420p", "out.mkv"),
        ("in.mkv", "ffv1", "yuva422p10le", "out.mkv"),
        ("in.mkv", "ffv1", "bgr0", "out/%d.png"),
        ("in.mkv", "ffv1", "gray16le", "out/%d.tif"),
        ("in.avi", "rawvideo", "uyvy422", "out.mkv"),
        ("in.nut", "rawvideo", "nv12", "out.mkv"),
        ("in.avi", "mjpeg", "yuvj422p", "out.mkv"),
        ("in/%d.dpx", "dpx", "gbrp10le", "out/%d.dpx"),
        ("in/%d.dpx", "dpx", "rgb48le", "out/%d.dpx"),
        ("in/%d.png", "png", "rgb24", "out.mkv"),
        ("in/%d.png", "png", "rgba64be", "out/%d.png"),
        ("in/%d.tif", "tiff", "rgb48le", "out/%d.tif"),
        ("in/%d.exr", "exr", "gbrpf32le", "out/%d.exr"),
    ],
)
def test_ffmpeg_gives_the_same_checksums_in_out_and_reverted(tmp_path, source, codec, pixels, output):
    (tmp_path / "in").mkdir()
    size = "46x34" if codec in ("rawvideo", "mjpeg") else "45x33"
    film = f"testsrc=size={size}:rate=24"
    ffmpeg("-f", "lavfi", "-i", film, "-frames:v", 5, "-c:v", codec, "-pix_fmt", pixels, tmp_path / source)
    stages = {
        "film": {"use": "decode", "path": source},
        "hole": {"use": "draw_mask", "shapes": [{"box": [8, 6, 12, 9]}]},
        "filled": {"use": "ar", "picture": "film", "mask": "hole"},
        "ledger": {"use": "ledger", "original": "film", "picture": "filled", "path": "ledger"},
        "master": {"use": "encode", "picture": "filled", "path": output},
    }
    (tmp_path / "job.yaml").write_text(yaml.safe_dump({"version": 1, "stages": stages}, sort_keys=False))
    reelmend.run(tmp_path / "job.yaml", workers=1)
    scanned, written = (sums(ffmpeg("-i", tmp_path / path, "-f", "framemd5", "-")) for path in (source, output))
    assert sums((tmp_path / "ledger/input.framemd5").read_bytes()) == scanned
    assert sums((tmp_path / "ledger/output.framemd5").read_bytes()) == written
    assert len(scanned) == 5 and Ledger(tmp_path / "ledger").counts.all()

    back = tmp_path / ("back.mkv" if "/" not in source else source.replace("in", "back"))
    revert(tmp_path / output, back, ledger=tmp_path / "ledger", workers=1)
    as_scanned = ["-vf", "scale=in_range=full:out_range=full", "-pix_fmt", pixels]
    assert sums(ffmpeg("-i", back, *as_scanned, "-f", "framemd5", "-")) == scanned
