"""Try an installed reelmend through its commands, on any system: python trial.py FOLDER [STEP ...]

It draws FOLDER/film.mkv unless that is there, and prints a digest of the restored frames to compare between systems.
"""

import hashlib
import json
import platform
import shutil
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

import av
import psutil

import reelmend

FRAMES = 60
PATIENCE = 900  # seconds; only a hang takes this long
COMMAND = [sys.executable, "-m", "reelmend"]
SEVERAL = ["--workers", "2", "--chunk-frames", "6"]


def run(*words):
    done = subprocess.run([*COMMAND, *map(str, words)], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@contextmanager
def started(*words):
    """A command that is killed outright when the block ends. None of its children may outlive it."""
    with subprocess.Popen([*COMMAND, *map(str, words)], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            children = psutil.Process(process.pid).children(recursive=True) if process.poll() is None else []
            process.kill()
    wait_until(lambda: not any(map(is_alive, children)))


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "It did not happen in time."
        time.sleep(0.1)


def digest(path):
    with av.open(str(path)) as film:
        frames = [frame.to_ndarray().tobytes() for frame in film.decode(video=0)]
    assert len(frames) == FRAMES
    return hashlib.sha256(b"".join(frames)).hexdigest()[:16]


def draw(path):
    from reelmend_stages.commands.compile.clip import damaged_frames
    from reelmend_stages.simulate.stock import write_reel

    write_reel(path, damaged_frames(reelmend.PixelFormat("yuv", 8, (2, 2)), FRAMES))


def restore(film, out):
    assert "restore" in run("--help")
    run("restore", film, "-o", out / "one.mkv", "--ledger", out / "one.ledger", "--workers", 1)
    assert digest(out / "one.mkv") != digest(film)
    return f"one worker, with a ledger, gives frames {digest(out / 'one.mkv')}"


def workers(film, out):
    said = run("restore", film, "-o", out / "several.mkv", *SEVERAL)
    assert "2 workers" in said, said
    assert digest(out / "several.mkv") == digest(out / "one.mkv")
    return "two give the same frames"


def resume(film, out):
    output = out / "resumed.mkv"
    words = ["restore", film, "-o", output, *SEVERAL]

    def has_kept_a_chunk():
        assert driver.poll() is None, "The job ended before it could be killed."
        with suppress(reelmend.InputError):
            return reelmend.status(output).frames_kept

    with started(*words) as driver:
        wait_until(has_kept_a_chunk)
    status = json.loads(run("status", output, "--json"))
    assert status["state"] == "interrupted" and not output.exists(), status
    summary = reelmend.restore(film, output, workers=1, chunk_frames=6)
    assert summary.frames_reused >= status["frames_kept"] > 0
    assert digest(output) == digest(out / "one.mkv")
    return f"killed, it leaves no process, reuses {summary.frames_reused} of {FRAMES} frames and gives the same"


def report(film, out):
    run("report", out / "one.ledger", "-o", out / "report", "--pictures", 4)
    assert "reelmend apply" in "".join(path.read_text("utf-8") for path in (out / "report").rglob("*.[hj][ts]*"))
    return f"a page and {sum(path.is_file() for path in (out / 'report').rglob('*')) - 1} files"


def revert(film, out):
    run("revert", out / "one.mkv", "--ledger", out / "one.ledger", "-o", out / "back.mkv")
    assert digest(out / "back.mkv") == digest(film)
    return "the scan's frames, bit for bit"


def review(film, out):
    def ask(path, body=None):
        headers = {"Content-Type": "application/json", "Origin": address.rsplit("/", 2)[0]}
        request = urllib.request.Request(address + path, body and json.dumps(body).encode(), headers)
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=PATIENCE) as answer:
            return answer.read()

    with started("review", out / "one.ledger", "--no-browser", "-o", out / "final.mkv") as server:
        address = next(line for line in server.stdout if line.startswith("Review at")).split()[-1]
        assert b"<html" in ask("")
        for left in 20, 60:  # the second replaces a file that the server has read
            ask("decisions", {"do": "draw", "keys": [{"frame": 20, "left": left, "top": 90, "width": 8, "height": 8}]})
        assert ask("frames/20/before") != ask("frames/20/after")
        ask("apply", {"overwrite": False})
        wait_until(lambda: json.loads(ask("apply"))["state"] in ("done", "failed"))
        assert json.loads(ask("apply"))["state"] == "done", ask("apply")
    assert digest(out / "final.mkv") != digest(out / "one.mkv")
    return "serves its page and frames, saves two drawn boxes, and applies them"


def main(folder, *chosen):
    film, out = Path(folder, "film.mkv").absolute(), Path(folder, "trial résumé").absolute()
    steps = {step.__name__: step for step in (restore, workers, resume, report, revert, review)}
    if "restore" in (chosen or steps):  # the others build on its outputs
        shutil.rmtree(out, ignore_errors=True)
        out.mkdir(parents=True)
    if not film.exists():
        draw(film)
    print(f"Python {platform.python_version()} on {sys.platform}", flush=True)
    for name in chosen or steps:
        print(f"{name}: {steps[name](film, out)}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
