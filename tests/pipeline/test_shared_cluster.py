"""A real cluster that starts with no workers, grows on demand, and serves two jobs at once."""

import sys
import time
from contextlib import closing, suppress
from pathlib import Path
from types import SimpleNamespace

import pytest

import reelmend
from films import make_frames, read_film, same_frames, write_film
from reelmend.engine.ray import demand, internals
from reelmend_stages.review.ledger import Ledger
from rigs.cluster import Rig, has_namespaces

PATIENCE = 120  # seconds; only a hang takes this long
NODES = ["first", "second"]

JOB = """
version: 1
stages:
  film: {{use: numbers, path: film.txt}}
  held: {{use: trap, picture: film, frame: 0, armed: {name}.armed}}
  out:  {{use: listing, picture: held, path: {name}.txt}}
"""
LEDGER_JOB = """
version: 1
stages:
  scan:   {use: decode, path: scan.mkv}
  mended: {use: decode, path: mended.mkv}
  early:  {use: trap, picture: mended, frame: 0, armed: first.armed}
  held:   {use: trap, picture: early, frame: 5, armed: last.armed}
  ledger: {use: ledger, original: scan, picture: held, path: a.ledger}
  out:    {use: encode, picture: held, path: a.mkv}
"""
# While the file `slow` exists, a job leaves its workers waiting after each chunk.
DRIVER = """
import os, sys, time, reelmend
address, job, workers = sys.argv[1:]
slowly = lambda status: time.sleep(0.2 * os.path.exists("slow"))
reelmend.run(job, cluster=address, chunk_frames=1, workers=int(workers) or None, progress=slowly)
"""
# Ray is imported in its multi-node mode, as a user's program would. The rig's network has no way out.
LOCAL_THEN_CLUSTER = """
import os, sys, ray, reelmend
addresses = set()
look = lambda status: ray.is_initialized() and addresses.update(node["NodeManagerAddress"] for node in ray.nodes())
reelmend.run("a.yaml", workers=2, chunk_frames=4, progress=look)
print(*addresses)
print(reelmend.run("b.yaml", cluster=sys.argv[1], workers=1).frames)
"""


@pytest.fixture(scope="module")
def rig():
    if not has_namespaces():
        pytest.skip("the test cluster needs iproute2, and root or user namespaces")
    with Rig() as rig:
        yield rig


@pytest.fixture
def two_nodes(rig):
    for name in set(NODES) - rig.nodes.keys():
        rig.add(name)


@pytest.fixture
def start(rig, folder):
    drivers = []

    def start(name, workers=0):
        drivers.append(rig.drive("-c", DRIVER, rig.address, f"{name}.yaml", str(workers)))
        return drivers[-1]

    yield start
    for driver in drivers:
        driver.kill()
        driver.communicate()


def write_jobs(frames):
    Path("film.txt").write_text(" ".join(map(str, range(frames))))
    for name in "ab":
        Path(f"{name}.yaml").write_text(JOB.format(name=name))


def nodes_of(name, suffix="txt"):
    with suppress(reelmend.InputError):
        return reelmend.status(f"{name}.{suffix}.reelmend").nodes
    return {}


def wait_until(condition, *drivers):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert all(driver.poll() is None for driver in drivers), [driver.communicate() for driver in drivers]
        assert time.monotonic() < deadline
        time.sleep(0.1)


def finishes(driver, name, frames):
    _, said = driver.communicate(timeout=PATIENCE)
    assert driver.returncode == 0, said
    return Path(f"{name}.txt").read_text().split() == list(map(str, range(frames)))


def test_a_cluster_grows_from_no_workers_and_the_request_falls_with_the_work(rig, start):
    write_jobs(frames=8)
    Path("a.armed").write_text("wait")
    driver = start("a")
    with closing(rig.requested_cores()) as requests:
        wait_until(lambda: next(requests) == 8, driver)
        for name in NODES:  # as an autoscaler would
            assert next(requests) >= len(rig.nodes)
            rig.add(name)
        wait_until(lambda: next(requests) == 1, driver)  # only the held chunk is left
        Path("a.armed").unlink()
        assert finishes(driver, "a", 8)
        assert next(requests) == 0


def test_a_job_that_fills_the_cluster_gives_a_second_its_share(two_nodes, start):
    write_jobs(frames=400)
    Path("slow").touch()
    first = start("a")
    wait_until(lambda: len(nodes_of("a")) == 2, first)
    second = start("b", workers=1)
    wait_until(lambda: nodes_of("b"), first, second)
    done = sum(nodes_of("a").values())
    wait_until(lambda: sum(nodes_of("a").values()) > done + 2, first, second)
    Path("slow").unlink()
    assert finishes(first, "a", 400)
    assert finishes(second, "b", 400)


def test_a_job_goes_to_the_idle_node_while_another_holds_the_first(two_nodes, start):
    write_jobs(frames=4)
    Path("a.armed").write_text("remark")
    first = start("a", workers=1)
    assert "Still waiting.\n" in first.stderr
    assert finishes(start("b", workers=1), "b", 4)
    assert first.poll() is None


def test_a_ledger_written_on_two_nodes_gives_the_scan_back(two_nodes, start):
    scan, mended = make_frames(6), make_frames(6)
    for number, (luma, _, _) in enumerate(mended):
        luma[number : number + 4, 8:12] = 0
    write_film("scan.mkv", scan)
    write_film("mended.mkv", mended)
    Path("a.yaml").write_text(LEDGER_JOB)
    traps = [Path("first.armed"), Path("last.armed")]  # each holds a node, so that neither can do all the frames
    for trap in traps:
        trap.write_text("wait")
    driver = start("a")
    for count, trap in enumerate(traps, 1):
        wait_until(lambda count=count: len(nodes_of("a", "ledger")) == count, driver)
        trap.unlink()
    _, said = driver.communicate(timeout=PATIENCE)
    assert driver.returncode == 0, said
    assert nodes_of("a", "ledger").keys() == set(NODES)
    assert Ledger("a.ledger").frames == range(6)
    reelmend.revert("a.mkv", "back.mkv", ledger="a.ledger", workers=1)
    assert same_frames(read_film("back.mkv"), scan)


def test_a_local_run_stays_on_the_loopback_after_an_import_and_a_cluster_run_can_follow(rig, two_nodes, folder):
    write_jobs(frames=8)
    driver = rig.drive("-c", LOCAL_THEN_CLUSTER, rig.address, RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="1")
    printed, said = driver.communicate(timeout=PATIENCE)
    assert printed.split() == ["127.0.0.1", "8"], said


@pytest.mark.parametrize(
    ("usable", "cores", "shares"), [([9, 9], 8, [4, 4]), ([9, 1, 9], 8, [3, 1, 4]), ([2, 3], 8, [2, 3])]
)
def test_cores_are_shared_equally_and_none_is_wasted(usable, cores, shares):
    assert demand.fair_shares(dict(enumerate(usable)), cores) == dict(enumerate(shares))


@pytest.mark.parametrize(("limit", "cores", "asked"), [(512, 0, 512), (None, 0, 16), (None, 40, 80)])
def test_no_more_is_asked_for_than_the_autoscaler_can_give(monkeypatch, limit, cores, asked):
    requests = []
    monkeypatch.setitem(sys.modules, "ray.experimental.internal_kv", None)
    sdk = SimpleNamespace(request_resources=lambda num_cpus: requests.append(num_cpus))
    monkeypatch.setitem(sys.modules, "ray.autoscaler.sdk", sdk)
    monkeypatch.setattr(internals, "most_cores", lambda: limit)
    demand.Demand().renew(demand.Claim(wanted=10_000, usable=cores), cores)
    assert requests == [asked]


def test_each_private_part_of_ray_may_go(monkeypatch):
    for module in "_private", "_private.node", "_private.state", "_raylet", "experimental.internal_kv":
        monkeypatch.setitem(sys.modules, f"ray.{module}", SimpleNamespace())
    with internals.without_extras(), internals.quiet_after_import() as is_quiet:
        internals.post(b"key", b"value")
        answers = [is_quiet, internals.reread_token(), internals.free_cores(), internals.most_cores()]
    assert (answers, internals.posted(b"")) == ([False, False, None, None], {})
