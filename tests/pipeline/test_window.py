import socket
from pathlib import Path

import pytest

import reelmend
from reelmend.engine.workers.dispatch import Dispatcher


def numbers(name):
    return [int(word) for word in Path(name).read_text().split()]


def summed(levels, radius):
    return [sum(levels[max(frame - radius, 0) : frame + radius + 1]) for frame in range(len(levels))]


def diamond(toy_job, frames):
    return toy_job(
        "a: {use: sum, picture: film, radius: 2, log: a.log}",
        "b: {use: reverse, picture: a, log: b.log}",
        "c: {use: sum, picture: b, others: [a, film], radius: 1}",
        "out: {use: listing, picture: c, path: out.txt, held_log: held.log}",
        "side: {use: listing, picture: a, path: side.txt}",
        frames=frames,
    )


def diamond_answer(frames):
    film = list(range(frames))
    a = summed(film, 2)
    b = [level for start in range(0, frames, 5) for level in reversed(a[start : start + 5])]
    return summed([sum(levels) for levels in zip(film, a, b, strict=True)], 1)


@pytest.mark.parametrize("chunk_frames", [1, 7, 100])
def test_any_chunk_length_gives_the_same_frames_and_computes_each_once(toy_job, chunk_frames):
    summary = reelmend.run(diamond(toy_job, 23), chunk_frames=chunk_frames)
    assert numbers("out.txt") == diamond_answer(23)
    assert numbers("side.txt") == summed(list(range(23)), 2)
    assert sorted(numbers("a.log")) == list(range(23))
    assert numbers("b.log") == [0, 5, 10, 15, 20]
    assert summary.tally == {"frames summed": 2 * 23}
    assert summary.cpu_seconds.keys() == {"film", "a", "b", "c", "out", "side"}


def test_a_range_of_frames_sees_its_neighbours_in_the_whole_film(toy_job):
    summary = reelmend.run(diamond(toy_job, 40), frames="11:19", chunk_frames=4)
    assert numbers("out.txt") == diamond_answer(40)[11:19]
    assert summary.tally == {"frames summed": 2 * 8}


def test_memory_follows_the_window_and_not_the_length(toy_job):
    reelmend.run(diamond(toy_job, 300))
    held = numbers("held.log")
    assert max(held[200:]) <= max(held[:30]) <= 30


@pytest.mark.parametrize(("keeps", "is_true"), [(1, True), (0, False)])
def test_released_frames_are_dropped_and_a_wrong_release_costs_only_time(toy_job, keeps, is_true):
    job = toy_job(
        "a: {use: sum, picture: film, radius: 0, log: a.log}",
        f"b: {{use: sum, picture: a, radius: 2, spare_reach: 20, keeps: {keeps}}}",
        "out: {use: listing, picture: b, path: out.txt, held_log: held.log}",
        frames=40,
    )
    assert reelmend.run(job).tally == {"frames summed": 2 * 40}
    assert numbers("out.txt") == summed(list(range(40)), 2)
    assert max(numbers("held.log")) < 12
    assert (len(numbers("a.log")) == 40) == is_true


def test_reach_that_is_not_used_is_not_computed(toy_job):
    job = toy_job(
        "a: {use: sum, picture: film, radius: 0, log: a.log}",
        "b: {use: sum, picture: a, radius: 0, spare_reach: 50}",
        "idle: {use: sum, picture: film, log: idle.log}",
        "out: {use: listing, picture: b, path: out.txt}",
        frames=200,
        film="log: film.log",
    )
    notices = []
    reelmend.run(job, frames="100:103", notice=notices.append)
    assert numbers("a.log") == numbers("film.log") == [100, 101, 102]
    assert not Path("idle.log").exists()
    assert notices == ["'idle' feeds no output, so it is not run."]


def test_a_source_is_read_straight_through_across_chunks(toy_job):
    job = toy_job(
        "a: {use: sum, picture: film}", "out: {use: listing, picture: a, path: out.txt}", film="log: film.log"
    )
    reelmend.run(job, chunk_frames=3)
    assert numbers("film.log") == list(range(20))


def test_sinks_may_differ_in_length(toy_job):
    Path("short.txt").write_text("7 8 9")
    job = toy_job(
        "short: {use: numbers, path: short.txt}",
        "one: {use: listing, picture: short, path: one.txt}",
        "two: {use: listing, picture: film, path: two.txt}",
    )
    reelmend.run(job, chunk_frames=2)
    assert (numbers("one.txt"), numbers("two.txt")) == ([7, 8, 9], list(range(20)))


def test_progress_is_reported_for_each_frame(toy_job):
    seen = []
    reelmend.run(toy_job("out: {use: listing, picture: film, path: out.txt}"), progress=seen.append)
    assert list(dict.fromkeys(status.frames_done for status in seen)) == list(range(21))
    done = reelmend.Status("done", 20, 20, 20, nodes={socket.gethostname(): 20})
    assert seen[-1] == reelmend.status("out.txt.reelmend") == done


def test_an_idle_worker_takes_the_far_half_of_the_longest_run():
    dispatcher = Dispatcher(range(10), workers=2)
    assert dispatcher.next_for(0) == 0
    assert [dispatcher.next_for(1) for _ in range(7)] == [5, 6, 7, 8, 9, 3, 4]
    assert [dispatcher.next_for(0) for _ in range(3)] == [1, 2, None]
