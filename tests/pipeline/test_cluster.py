"""A real cluster with token authentication, and the parts that decide what runs where."""

import os
import platform
import signal
import socket
import time
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import psutil
import pytest

import reelmend
from reelmend import InputError, ReelmendError
from reelmend.engine import processor
from reelmend.engine.processor import processor_kind, required_kind
from reelmend.engine.ray import cluster
from reelmend.engine.workers.dispatch import Dispatcher
from reelmend.engine.workers.nodes import ClusterNode, inspector
from rigs.cluster import Rig, has_namespaces

PATIENCE = 120  # seconds; only a hang takes this long
SUMS = [1, *range(3, 57, 3), 37]


@pytest.fixture(scope="module")
def rig():
    if not has_namespaces():
        pytest.skip("the test cluster needs iproute2, and root or user namespaces")
    with Rig() as rig:
        rig.add("first")
        yield rig


@pytest.fixture
def job(toy_job):
    return toy_job(
        "a: {use: sum, picture: film, log: a.log}",
        "b: {use: trap, picture: a, frame: 7, armed: armed}",
        "out: {use: listing, picture: b, path: out.txt}",
    )


def start(rig, address, **environment):
    return rig.drive("-m", "reelmend", "run", "job.yaml", "--chunk-frames=5", f"--cluster={address}", **environment)


def times_computed(frame):
    """Frame 6 is the last before the trap, so it counts the attempts at that chunk."""
    with suppress(FileNotFoundError):
        return Path("a.log").read_text().split().count(str(frame))
    return 0


def wait_until(condition, driver):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert driver.poll() is None, driver.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.05)


def kill_actor(node):
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.name().startswith("ray::WorkerActor") and process.environ().get("HOME") == str(node.home):
                process.send_signal(signal.SIGKILL)


def test_a_wrong_token_is_refused(rig, job):
    driver = start(rig, rig.address, RAY_AUTH_TOKEN="wrong")
    _, said = driver.communicate(timeout=PATIENCE)
    assert driver.returncode == 2, said
    assert "refused the token" in said
    assert "Traceback" not in said


def test_a_chunk_that_keeps_failing_is_given_up_and_the_others_are_kept(rig, job):
    Path("armed").write_text("crash")
    driver = start(rig, "auto", RAY_ADDRESS=rig.address)
    _, said = driver.communicate(timeout=PATIENCE)
    assert driver.returncode == 1, said
    assert "'b' (trap) failed at frame 7" in said
    assert times_computed(6) == 3
    assert reelmend.status("out.txt.reelmend").frames_kept == 15


def test_a_new_node_doubles_a_straggler_and_a_dead_node_or_actor_costs_only_its_chunk(rig, job):
    Path("armed").write_text("wait")
    driver = start(rig, rig.address)
    wait_until(lambda: times_computed(6) == 1, driver)
    second = rig.add("second")
    wait_until(lambda: times_computed(6) == 2, driver)
    rig.nodes["first"].kill()
    kill_actor(second)
    wait_until(lambda: times_computed(6) == 3, driver)
    Path("armed").unlink()
    _, said = driver.communicate(timeout=PATIENCE)
    assert driver.returncode == 0, said
    assert "The node second has joined." in said
    assert list(map(int, Path("out.txt").read_text().split())) == SUMS
    assert [times_computed(frame) for frame in [*range(5), *range(10, 20)]] == [1] * 15


def test_a_node_with_another_version_is_named_before_any_work(rig, job, folder):
    package = folder / "site" / "toy_stages-2.0.dist-info"
    package.mkdir(parents=True)
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: toy-stages\nVersion: 2.0\n")
    odd = rig.add("odd", PYTHONPATH=f"{package.parent}{os.pathsep}{os.environ['PYTHONPATH']}")
    driver = start(rig, rig.address)
    _, said = driver.communicate(timeout=PATIENCE)
    odd.kill()
    assert driver.returncode == 2, said
    assert "The node odd cannot work on this job: it has toy-stages 2.0, but the driver has 1.0." in said
    assert times_computed(0) == 0


def test_an_address_that_cannot_serve_is_refused_with_the_reason(job):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        for given, reason in [(address, "Cannot reach"), (f"ray://{address}", "Ray Client"), ("6379", "HOST:PORT")]:
            with pytest.raises(InputError, match=reason):
                reelmend.run(job, cluster=given)


@pytest.mark.parametrize(("heads", "reason"), [(set(), "found no Ray cluster"), ({"a:1", "b:1"}, "several.*a:1, b:1")])
def test_auto_needs_just_one_cluster_on_this_machine(job, monkeypatch, heads, reason):
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    monkeypatch.setattr(cluster, "_heads_of_nodes_here", lambda: heads)  # the machine may have others' nodes
    with pytest.raises(InputError, match=reason):
        reelmend.run(job, cluster="auto")


def test_a_failing_chunk_does_not_stop_the_others_in_process(job):
    Path("armed").write_text("crash")
    with pytest.raises(ReelmendError, match="failed at frame 7"):
        reelmend.run(job, chunk_frames=5, workers=1)
    Path("armed").unlink()
    assert reelmend.run(job, chunk_frames=5, workers=1).frames_reused == 15
    assert list(map(int, Path("out.txt").read_text().split())) == SUMS


def test_a_node_must_see_the_same_inputs_and_work_folder(folder):
    film, versions = folder / "film", {"reelmend": version("reelmend")}
    film.write_text("four")
    assert inspector(versions, {film: 4}, folder, folder)() == []
    assert inspector({"absent": "1"}, {film: 5, folder / "mask": 1}, folder / "elsewhere", folder)() == [
        "it has no absent, but the driver has 1",
        f"its {film} is not the file that the driver sees",
        f"it cannot read {folder / 'mask'}",
        f"it does not share the work folder {folder}",
    ]


def test_a_node_of_another_processor_kind_is_refused_unless_the_user_accepts_a_mix(folder, monkeypatch):
    assert inspector({}, {}, folder, folder, required_kind())() == []
    (fault,) = inspector({}, {}, folder, folder, "Plan 9 mips")()
    assert f"it is {processor_kind()} and the driver is Plan 9 mips" in fault
    monkeypatch.setenv("REELMEND_PROCESSOR", "Plan 9 mips")
    assert inspector({}, {}, folder, folder, required_kind())() == []


def test_work_from_another_processor_kind_is_used_only_when_the_user_says_so(job, monkeypatch):
    options, notices = {"chunk_frames": 5, "workers": 1}, []
    Path("armed").write_text("crash")
    with monkeypatch.context() as elsewhere, pytest.raises(ReelmendError):
        elsewhere.setattr(platform, "system", lambda: "Plan 9")
        elsewhere.setattr(processor, "processor_kind", processor_kind.__wrapped__)
        other = processor.processor_kind()
        reelmend.run(job, **options)
    with pytest.raises(ReelmendError):
        reelmend.run(job, notice=notices.append, **options)
    assert f"it was done on {other} and this is {processor_kind()}" in " ".join(notices)
    assert times_computed(0) == 2
    Path("armed").unlink()
    monkeypatch.setenv("REELMEND_PROCESSOR", other)
    assert reelmend.run(job, **options).frames_reused == 15


def test_a_node_takes_as_many_workers_as_its_cores_and_memory_allow():
    node = ClusterNode("id", "name", cores=8, memory=16 << 30)
    assert [node.room(gigabytes << 30) for gigabytes in (1, 5, 20)] == [8, 3, 1]


def test_returned_chunks_go_first_and_a_new_worker_takes_over_a_lost_ones_run():
    dispatcher = Dispatcher(range(5), workers=1)
    dispatcher.give_back(dispatcher.next_for(0))
    assert [dispatcher.next_for(7) for _ in range(6)] == [0, 3, 4, 2, 1, None]
