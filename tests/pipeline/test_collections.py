import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import reelmend
from films import make_frames, read_film, same_frames, write_film
from reelmend import InputError

pytestmark = pytest.mark.usefixtures("folder")


def scans(*names):
    """The nth reel has the levels 10n to 10n + 3."""
    for number, name in enumerate(names, 1):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(" ".join(str(10 * number + frame) for frame in range(4)))


def collection(reels="scans/*.txt", output='"out/{name}.txt"', film='"{path}"', middle="sum, radius: 0"):
    Path("job.yaml").write_text(
        f"version: 1\nreels: {reels}\nstages:\n"
        f"  film: {{use: numbers, path: {film}}}\n"
        f"  middle: {{picture: film, use: {middle}}}\n"
        f"  out: {{use: listing, picture: middle, path: {output}}}\n"
    )
    return "job.yaml"


def levels(path):
    return [int(word) for word in Path(path).read_text().split()]


def names(result):
    return [reel.name for reel in result.reels]


def refusal(job, **options):
    before = set(Path().rglob("*"))
    with pytest.raises(InputError) as caught:
        reelmend.run(job, **options)
    assert set(Path().rglob("*")) == before
    return str(caught.value)


def test_a_glob_runs_in_natural_order_without_hidden_files():
    scans("scans/reel10.txt", "scans/Reel2.txt", "scans/reel1.txt", "scans/._reel1.txt", "scans/Thumbs.db")
    summary = reelmend.run(collection("scans/*"))
    assert names(summary) == ["reel1", "Reel2", "reel10"]
    assert [levels(output)[0] for output in summary.outputs] == [30, 20, 10]
    assert (summary.frames, summary.tally, summary.failed) == (12, {"frames summed": 12}, [])


def test_a_typed_accent_names_the_file_that_a_mac_stored():
    scans("scans/e\u0301te\u0301.txt")
    summary = reelmend.run(collection("[scans/*.txt, {path: scans/été.txt, frames: '2:'}]"))
    assert [levels(output) for output in summary.outputs] == [[12, 13]]
    assert reelmend.check(collection(film="scans/été.txt")).failed == []


@pytest.mark.parametrize("name", ["{name}", "a: b, 'c' #1", "[1]", "007", "~x", "v1.2", "été", os.fsdecode(b"\xe9")])
def test_any_file_name_is_taken_as_it_is(name):
    scans(f"scans/{name}.txt")
    assert not reelmend.run(collection(film="{path}")).failed
    assert levels(f"out/{name}.txt") == [10, 11, 12, 13]


def test_paths_start_from_the_job_file_whatever_its_folder_is_called():
    scans("[a]/scans/x/film.txt", "[a]/scans/y/film.txt", "[a]/b[1].txt")
    shutil.move(collection('[scans/*/film.txt, "b[1].txt"]', '"out/{parent}-{name}.{ext}"'), "[a]")
    summary = reelmend.run("[a]/job.yaml", work_dir="work")
    assert [output.name for output in summary.outputs] == ["x-film.txt", "y-film.txt", "[a]-b[1].txt"]
    assert len(list(Path("work").iterdir())) == 3


def test_an_entry_overrides_a_match_and_the_command_line_overrides_both():
    scans("scans/a.txt", "scans/b.txt")
    job = collection("[scans/*.txt, {path: scans/a.txt, name: first, frames: 1:3, set: {Middle.Radius: 1}}]")
    assert [levels(output) for output in reelmend.run(job).outputs] == [[33, 36], [20, 21, 22, 23]]
    reelmend.run(job, frames="3:", settings={"middle.radius": "0", "out.path": "{name}.txt"})
    assert (levels("first.txt"), levels("b.txt")) == ([13], [23])


def test_one_file_can_be_cut_into_several_reels():
    scans("a.txt")
    reelmend.run(collection("[{path: a.txt, name: head, frames: ':1'}, {path: a.txt, name: tail, frames: '1:'}]"))
    assert (levels("out/head.txt"), levels("out/tail.txt")) == ([10], [11, 12, 13])


def test_a_bad_reel_stops_no_other_and_a_rerun_does_only_what_is_left(cli):
    scans("scans/a.txt", "scans/b.txt", "scans/c.txt")
    Path("b.trap").write_text("crash")
    job = collection(middle='trap, frame: 3, armed: "{name}.trap"')
    first = cli("run", job, "--chunk-frames", 2, "--work-dir", "work")
    assert first.returncode == 1
    assert [line.split()[:2] for line in first.stdout.splitlines()[:2]] == [["a", "done"], ["b", "FAILED"]]
    assert "the trap sprang" in first.stdout
    assert "2 of 3 reels done" in first.stdout
    Path("b.trap").unlink()
    scans("scans/0.txt")
    second = reelmend.run(job, chunk_frames=2, work_dir="work")
    states = [(reel.result.already_done, reel.result.frames_reused) for reel in second.reels]
    assert states == [(False, 0), (True, 4), (False, 2), (True, 4)]
    assert levels("out/b.txt") == [20, 21, 22, 23]


@pytest.mark.parametrize(
    ("reels", "output"),
    [("scans/*.txt", "scans/{name}-new.txt"), ("scans/*", "scans/new/{name}.txt"), ("'**/*.txt'", "new/{name}")],
)
def test_a_rerun_does_not_take_its_own_outputs_for_reels(reels, output):
    scans("scans/a.txt", "scans/b.txt")
    job = collection(reels, f'"{output}"')
    reelmend.run(job)
    again = reelmend.run(job)
    assert names(again) == ["a", "b"]
    assert again.already_done


@pytest.mark.parametrize(
    ("job", "words"),
    [
        ({"output": "out.txt"}, "would both write"),
        ({"reels": "[scans/a.txt, other/a.txt]"}, "would both write"),
        ({"output": '"scans/{name}-new.txt"'}, "an input of the reel a-new"),
        ({"reels": "[scans/a.txt, {path: other/a.txt, name: a.txt/b}]"}, "lies in that of a"),
        ({"reels": "scans/*.mov"}, "line 2: nothing matches scans/*.mov"),
        ({"reels": "[]"}, "`reels:` is empty"),
        ({"reels": "[[a]]"}, "a reel is a path or a glob"),
        ({"reels": "[{path: scans/a.txt, frame: 1}]"}, "Did you mean 'frames'?"),
        ({"reels": "[{path: scans/a.txt, set: {midle.radius: 1}}]"}, "line 2: the job has no stage called 'midle'"),
        ({"reels": "[{path: scans/a.txt, set: {middle: {radius: -1}}}]"}, "line 2: middle.radius cannot be -1"),
        ({"reels": "*.txt"}, "Put quotes round"),
        ({"output": "out/{name}.txt"}, "Put quotes round"),
        ({"film": "scans/a.txt"}, "every reel would read the same files"),
    ],
)
def test_a_mistake_is_refused_before_any_work(job, words):
    scans("scans/a.txt", "scans/a-new.txt", "other/a.txt")
    assert words in refusal(collection(**job), overwrite=True)


def test_a_mistake_that_all_reels_share_is_reported_once():
    scans("scans/a.txt", "scans/b.txt")
    message = refusal(collection(output='"out/{nmae}.txt"'))
    assert message.startswith("job.yaml, line 6: there is no blank called {nmae}. Did you mean 'name'?")


def test_with_kept_segments_a_change_redoes_only_its_own_chunks(cli):
    scans("scans/a.txt", "scans/b.txt")
    assert cli("run", collection(), "--chunk-frames", 2, "--keep-segments").returncode == 0
    Path("scans/b.txt").write_text("20 21 22 99")
    again = reelmend.run("job.yaml", chunk_frames=2, overwrite=True)
    assert [reel.result.frames_reused for reel in again.reels] == [4, 2]
    assert levels("out/b.txt") == [20, 21, 22, 99]


def test_check_looks_at_every_reel_and_writes_nothing(cli):
    scans("scans/a.txt", "scans/b.txt")
    checked = cli("check", collection("[{path: scans/a.txt, frames: '9:'}, scans/b.txt]"))
    assert checked.returncode == 2
    assert [line.split()[:2] for line in checked.stdout.splitlines()[:2]] == [["a", "FAILED"], ["b", "valid"]]
    assert not Path("out").exists()


def test_braces_are_plain_text_in_a_job_without_reels(toy_job):
    summary = reelmend.run(toy_job('out: {use: listing, picture: film, path: "{name}.txt"}'))
    assert type(summary) is reelmend.Summary
    assert Path("{name}.txt").exists()


def test_the_example_copies_real_films_past_a_spoilt_one():
    Path("scans").mkdir()
    for number in (1, 3):
        write_film(f"scans/reel{number}.mkv", make_frames(4, seed=number))
    Path("scans/reel2.mkv").write_bytes(b"not a film")
    job = shutil.copy(Path(__file__).parents[2] / "configs/collections/shelf.yaml", ".")
    summary = reelmend.run(job, settings={"master.picture": "film", "saved.enabled": False})
    assert [(reel.name, type(reel.error)) for reel in summary.failed] == [("reel2", InputError)]
    assert same_frames(read_film("out/reel1.mkv"), make_frames(4, seed=1))
    assert same_frames(read_film("out/reel3.mkv"), make_frames(4, seed=3)[1:])


WATCH_RAY = """
import psutil, reelmend
raylets = set()
def look(status):
    for child in psutil.Process().children():
        try:
            raylets.update([child.pid] if child.name() == "raylet" else [])
        except psutil.Error:
            pass
summary = reelmend.run("job.yaml", workers=2, chunk_frames=2, progress=look)
print(len(raylets), *(reel.name for reel in summary.failed))
"""


def test_reels_share_one_ray_which_outlives_a_failing_reel():
    scans("scans/a.txt", "scans/b.txt", "scans/c.txt")
    Path("b.trap").write_text("refuse")
    collection(middle='trap, frame: 3, armed: "{name}.trap"')
    watched = subprocess.run([sys.executable, "-c", WATCH_RAY], capture_output=True, text=True, timeout=300, check=True)
    assert watched.stdout.split() == ["1", "b"]
    assert (levels("out/a.txt"), levels("out/c.txt")) == ([10, 11, 12, 13], [30, 31, 32, 33])


def test_a_cluster_that_does_not_answer_is_tried_once_for_all_reels(monkeypatch):
    scans("scans/a.txt", "scans/b.txt")
    tried, connect = [], socket.create_connection
    monkeypatch.setattr(socket, "create_connection", lambda *where: tried.append(where) or connect(*where))
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        summary = reelmend.run(collection(), cluster=f"127.0.0.1:{deaf.getsockname()[1]}")
    assert ["Cannot reach" in str(reel.error) for reel in summary.failed] == [True, True]
    assert len(tried) == 1
