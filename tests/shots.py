"""Small generated shots with known damage."""

from typing import NamedTuple

import numpy as np

from harness import FORMATS
from reelmend_stages.simulate.dirt import Soiling, cover, scatter_dirt
from reelmend_stages.simulate.scene import street
from reelmend_stages.simulate.stock import expose, scan

SHAPE = (144, 256)
SOILING = Soiling(marks=10)


class Shot(NamedTuple):
    truth: list
    damaged: list
    opacity: list

    def take(self, order):
        return Shot(*([frames[n] for n in order] for frames in self))

    def then(self, other):
        return Shot(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))


def dirty_shot(
    frames=6, *, seed=0, pixel_format="yuv420p", shape=SHAPE, soiling=SOILING, grade=None, ball=False, **stock
):
    """`grade` changes each clean frame of levels before it is exposed."""
    rng = np.random.default_rng(seed)
    clean = [expose(rng, grade(frame) if grade else frame, **stock) for frame in street(rng, shape, frames, ball=ball)]
    dirt = [scatter_dirt(rng, shape, soiling) for _ in clean]
    return Shot(
        [scan(frame, FORMATS[pixel_format]) for frame in clean],
        [scan(cover(frame, *layer), FORMATS[pixel_format]) for frame, layer in zip(clean, dirt, strict=True)],
        [opacity for opacity, _ in dirt],
    )


def other_shot(frames=6, **options):
    """A shot that has nothing in common with `dirty_shot`."""
    return dirty_shot(frames, seed=5, grade=lambda frame: frame[::-1, ::-1], **options)


def squared_error(pictures, truth):
    return np.array([(a.luma.astype(float) - b.luma) ** 2 for a, b in zip(pictures, truth, strict=True)])
