"""`reelmend review`, as its page and as others on this machine meet it."""

import io
import json
import shutil
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest
from PIL import Image

from reelmend import InputError
from reelmend_stages.review.app.edits import EDIT
from reelmend_stages.review.app.guard import LARGEST_REQUEST
from reelmend_stages.review.app.pictures import picture_of
from reelmend_stages.review.app.server import serve
from reelmend_stages.review.app.session import Session
from reelmend_stages.review.decisions import read_decisions
from reviewing import BOX, MISSED, SUSPECT, Job, drawing
from rigs.server import Server
from soiled import FRAMES, write_soiled

CUT = {"do": "cut", "frame": 4}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    (folder / "private.js").write_text("not for the page")
    return Job(write_soiled(folder / "in.mkv"), folder / "out.mkv", {}).run()


@pytest.fixture
def job(finished, tmp_path):
    shutil.copytree(finished.source.parent, tmp_path, dirs_exist_ok=True)
    return Job(tmp_path / "in.mkv", tmp_path / "out.mkv", {})


@pytest.fixture(scope="module")
def server(finished):
    """No test that shares it makes an edit, so nothing may have been written by its end."""
    files = set(finished.source.parent.rglob("*"))
    with Server(finished.ledger) as server:
        yield server
    assert (server.process.returncode, server.complaints) == (0, "")
    assert set(finished.source.parent.rglob("*")) == files


def test_it_listens_on_the_loopback_only_and_says_if_the_port_is_taken(server, job):
    [listener] = [one for one in psutil.Process(server.process.pid).net_connections() if one.status == "LISTEN"]
    assert f"{listener.laddr.ip}:{listener.laddr.port}" == server.host and listener.laddr.ip == "127.0.0.1"
    with pytest.raises(InputError, match="already in use"):
        serve(Session(job.ledger), listener.laddr.port, open_browser=False)


def test_a_request_without_the_token_is_refused(server):
    assert len(server.base) > 32 and server.ask("")[0] == server.ask("frames/0/after")[0] == 200
    for base in ("/", server.base[:-2] + "/", server.base.swapcase(), "/%C3%A9/", "/x" + server.base):
        for path, body in [("", None), ("frames/0/after", None), ("page/common.js", None), ("decisions", CUT)]:
            assert server.ask(base + path, body)[0] == 403


def test_another_host_or_origin_is_refused(server):
    port = server.host.partition(":")[2]
    assert server.ask("decisions", Origin=f"http://{server.host}")[0] == 200
    for host in (f"films.test:{port}", "127.0.0.1", f"localhost:{port}", f"{server.host}.films.test"):
        assert server.ask("frames/0/after", Host=host)[0] == 403
        assert server.ask("decisions", CUT, Origin=f"http://{host}")[0] == 403
    assert server.ask("decisions", CUT, Origin="null")[0] == 403


def test_nothing_outside_the_job_is_served(server, finished):
    private = finished.source.with_name("private.js")
    names = [str(private), "../" * 20 + str(private), "../server.py", "index.html.jinja", "../out.ledger/ledger.json"]
    for name in [*names, *(name.replace("/", "%2F").replace(".", "%2E") for name in names)]:
        for place in ("./", "page/", "frames/0/", "leads/"):
            assert server.ask(place + name)[0] == 404
    for frame in (FRAMES, -1, 10**30):
        assert server.ask(f"frames/{frame}/after")[0] == 404


def test_a_large_or_wrong_request_is_refused(server):
    assert server.ask("decisions", b"{", Content_Length=str(LARGEST_REQUEST + 1))[0] == 413
    assert server.ask("decisions", b"0\r\n\r\n", Transfer_Encoding="chunked")[0] == 411
    louder = {"do": "sensitivity", "detector": "dirt", "start": 0, "stop": 4, "value": 2}
    for body, why in [
        (b"[" * 9999, "JSON"),
        ({"do": "write", "path": "x"}, "'draw'"),
        (drawing(BOX | {"left": 120}), "outside the film"),
        (drawing(BOX | {"frame": FRAMES}), "no frame"),
        (drawing(BOX, BOX), "must rise"),
        (drawing(BOX, painting={"width": 2, "height": 2, "runs": [1, 10**12]}), "add up"),
        (louder | {"value": 11}, "10"),
        (louder | {"detector": "film"}, "detectors are: dirt"),
        ({"do": "reject", "frame": 0, "id": "f0x1y1"}, "no longer there"),
    ]:
        status, answer = server.ask("decisions", body)
        assert status == 400 and why in json.loads(answer)["error"]


def test_the_lists_lead_to_what_was_missed(server):
    suspects, differences = (json.loads(server.ask(f"leads/{name}")[1]) for name in ("suspects", "differences"))
    assert [lead["id"] for lead in suspects] == [SUSPECT]
    worst = differences[0]
    middle = worst["left"] + worst["width"] // 2, worst["top"] + worst["height"] // 2
    assert worst["frame"] == MISSED and any(np.allclose(middle, speck, atol=4) for speck in [(75, 40), (23, 73)])
    assert all(other["change"] < worst["change"] / 4 for other in differences[1:])
    assert {lead["frame"] for lead in json.loads(server.ask("leads/repairs?start=3&stop=6")[1])} >= {5}
    assert server.ask(f"leads/suspects?stop={MISSED}")[1] == b"[]"


def test_a_kill_at_any_step_of_saving_leaves_a_whole_file_and_the_review_goes_on(job):
    script = """
import os, signal, sys
from pathlib import Path
from reelmend_stages.review.decisions import read_decisions, save_decisions
path, STEPS = Path(sys.argv[1]), ("open", "write", "flush", "fsync", "replace")
decisions, steps = read_decisions(path), iter(range(10**9))
for fatal in range(10**9):
    if not (child := os.fork()):
        def step(frame, event, function):
            if event == "c_return" and function.__name__ in STEPS and next(steps) == fatal:
                os.kill(os.getpid(), signal.SIGKILL)
        sys.setprofile(step)
        save_decisions(decisions.model_copy(update={"cuts": [7]}), path)
        os._exit(0)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    print(status, read_decisions(path).cuts, any(path.parent.glob(".*.partial")))
    if not status:
        break
"""
    job.decide(CUT, drawing(BOX))
    lines = subprocess.check_output([sys.executable, "-c", script, job.decisions], text=True).splitlines()
    killed = -signal.SIGKILL
    assert list(dict.fromkeys(lines))[-3:] == [f"{killed} [4] True", f"{killed} [7] False", "0 [7] False"]
    state = Session(job.ledger).state()
    assert (state["cuts"], len(state["mended"])) == ([7], 1)


def test_every_edit_is_saved_as_it_is_made_and_can_be_undone_and_redone(job):
    louder = {"do": "sensitivity", "detector": "dirt", "start": 0, "stop": 8, "value": 2}
    edits = [
        drawing(BOX),
        {"do": "keys", "purpose": "mended", "id": "r1", "keys": [BOX, BOX | {"frame": MISSED + 1}]},
        job.rejecting(5),
        {"do": "remove", "purpose": "mended", "id": "r1"},
        CUT,
        louder,
        louder | {"start": 2, "stop": 4, "value": None},
    ]
    session = Session(job.ledger)
    saved = [session.file.current]

    def step(edit):
        session.edit(EDIT.validate_python(edit))
        return read_decisions(job.decisions)

    saved += [step(edit) for edit in edits]
    assert [(span.start, span.stop) for span in saved[-1].sensitivities] == [(0, 2), (4, 8)]
    assert [step({"do": "undo"}) for _ in edits] == saved[-2::-1]
    assert [step({"do": "redo"}) for _ in edits] == saved[1:]


def test_two_reviews_of_one_ledger_add_to_each_others_edits(job):
    first = job.decide(CUT)
    job.decide(drawing(BOX))
    first.edit(EDIT.validate_python(job.rejecting(5)))
    saved = read_decisions(job.decisions)
    assert (saved.cuts, len(saved.mended), len(saved.rejected)) == ([4], 1, 1)


def test_a_film_can_be_watched_without_its_scan(tmp_path):
    job = Job(write_soiled(tmp_path / "in.mkv"), tmp_path / "out.mkv", {"frames": "5"}).run()
    job.source.unlink()
    session = Session(job.ledger)
    files = [picture_of(session.view(5), side, None)[0] for side in ("before", "after")]
    before, after = (np.asarray(Image.open(io.BytesIO(file)))[25:31, 40:46].mean() for file in files)
    assert before < after / 2
    with pytest.raises(InputError, match="--original"):
        session.edit(EDIT.validate_python(CUT))
    assert not job.decisions.exists()


def test_a_frame_is_found_by_its_number_its_timecode_or_its_file(tmp_path):
    (tmp_path / "scan").mkdir()
    for number in range(100, 112, 2):
        Image.new("L", (32, 32), number).save(tmp_path / f"scan/r1_{number}.png")
    session = Session(Job(tmp_path / "scan", tmp_path / "out.mkv", {"frames": "2:"}).run().ledger)
    assert [session.find(text) for text in (" 3", "00:00:00:03", "#106", "r1_106.png")] == [3] * 4
    for text, why in [("1", "frames are 2 to 5"), ("#105", "files are 104 to 110"), ("soon", "or a file")]:
        with pytest.raises(InputError, match=why):
            session.find(text)
