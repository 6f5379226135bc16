"""Heavy damage through the default preset, and the shots that it must not break up."""

import numpy as np

import reelmend
from films import read_film, write_film
from reelmend_stages.review.ledger.reader import Ledger
from ruined import blotch, decay, hair, rms, shot


def write(film):
    write_film("in.mkv", [[frame] for frame in np.rint(film).clip(0, 255).astype(np.uint8)], "gray")


def restore(film):
    write(film)
    reelmend.restore("in.mkv", "out.mkv", ledger="ledger", workers=1)
    return np.array(read_film("out.mkv"))[:, 0], Ledger("ledger")


def largest_repair(ledger, frame):
    repair = max(ledger.repairs(frame), key=lambda repair: repair.area)
    return repair.kind, repair.method


def test_a_burst_and_a_ruined_frame_are_rebuilt_and_the_ledger_says_how(folder):
    truth = shot(18) + 5 * (np.arange(18) % 2)[:, None, None]
    film = truth.copy()
    lost = decay(film, range(4, 8))
    film[13] = 0
    result, ledger = restore(film)
    assert rms(result[lost], truth[lost]) < 4
    assert 0.7 < np.std((result - truth)[lost]) / (1.5 * 2**0.5) < 1.6  # grain of its own, as strong as the film's
    assert rms(result[13], truth[13]) < 8
    assert ledger.cuts == [0]
    assert largest_repair(ledger, 5) == ("damage", "spacetime")
    assert largest_repair(ledger, 13) == ("damage", "interpolate")
    assert lost[5].sum() <= ledger.invented[5] < 1.6 * lost[5].sum()
    assert ledger.invented[13] > 0.99 * film[13].size


def test_a_stain_is_corrected_so_that_what_only_its_frame_shows_stays(folder):
    truth, stain = shot(10), blotch(0)
    truth[5] += np.random.default_rng(9).normal(0, 3, stain.shape) * stain
    film = truth.copy()
    film[5][stain] *= 0.6
    result, ledger = restore(film)
    own = (truth[5] - shot(10)[5])[stain]
    assert rms(result[5][stain], truth[5][stain]) < 4
    assert np.corrcoef((result[5] - shot(10)[5])[stain], own)[0, 1] > 0.5
    assert largest_repair(ledger, 5) == ("stain", "correct")
    assert ledger.invented[5] < 0.05 * stain.sum()


def test_a_hair_in_the_gate_gives_way_to_the_scene_behind_it(folder):
    truth, under = shot(20, speed=2), hair() > 0.2
    result, ledger = restore(truth * (1 - hair()))
    assert rms(result[:, under], truth[:, under]) < 5
    assert largest_repair(ledger, 10) == ("hair", "spacetime")


def test_damage_at_a_cut_is_listed_as_a_suspect(folder):
    film = np.concatenate([shot(6), shot(6, seed=3)])
    decay(film, [5])
    _, ledger = restore(film)
    assert "damage" not in {repair.kind for repair in ledger.repairs(5)}
    assert "damage" in ledger.suspects(5).kinds


def test_the_shots_are_listed_without_the_damage_and_can_be_corrected(cli):
    def shots(*settings):
        return [line.split()[1] for line in cli("shots", "in.mkv", *settings).stdout.split("\n\n")[0].splitlines()[1:]]

    film = np.concatenate([shot(10), shot(6, seed=3)])
    decay(film, [5], 0.7)
    write(film)
    assert shots() == ["0:10", "10:16"]
    assert shots("--set", "motion.cuts=3", "--set", "motion.not_cuts=10") == ["0:3", "3:16"]
