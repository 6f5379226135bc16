import cv2
import numpy as np
import pytest

from reelmend import Flow
from reelmend_stages.masks.scratches.search import BANDS, Candidate
from reelmend_stages.masks.scratches.traits import Strip
from twins import twin


def plain_strip(line, bands, right=0.0, down=0.0):
    """Levels and ridge heights, by OpenCV."""
    columns = (line.columns(BANDS)[line.first : line.stop] + right + 0.5) / line.scale - 0.5
    xs, ys = np.broadcast_arrays(columns[:, None] + np.arange(-10, 11), np.c_[line.first : line.stop] + down)
    maps = xs.astype(np.float32), ys.astype(np.float32)
    levels = line.sign * cv2.remap(bands, *maps, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
    ridge = np.float32([[-1, -2, 1, 4, 1, -2, -1]]) / 5
    return levels, cv2.filter2D(levels, -1, ridge, borderType=cv2.BORDER_REPLICATE)


def upper_median(values):
    return np.sort(values)[len(values) // 2]


@twin()
def test_a_lines_traits_are_those_of_plain_arrays(rng):
    scale, width, first = int(rng.choice([1, 2])), int(rng.integers(20, 80)), int(rng.integers(0, 20))
    line = Candidate(float(rng.integers(scale * width)), 0.0, int(rng.choice([1, -1])), scale, first, BANDS, 30, 9)
    own, other = rng.uniform(0, 255, (2, BANDS, width)).astype(np.float32)
    right, down = rng.integers(-40, 40, 2) / 8  # OpenCV rounds to a 32nd of a sample
    flow = Flow(np.float32([[[right, down]]]), (4 * BANDS, scale * width))

    (levels, ridges), (_, theirs) = plain_strip(line, own), plain_strip(line, other, right, down / 4)
    contrast, sides = ridges[:, 9:12].max(axis=1).clip(0.5), levels[:, 7::-1] - levels[:, 13:]
    step = min(upper_median(np.abs(part.mean(axis=1)) / contrast) for part in (sides[:, :3], sides[:, -3:]))
    on_line, *flanks = (
        upper_median(np.sqrt(np.square(theirs - ridges)[:, part].mean(axis=1)) / contrast)
        for part in (np.s_[9:12], np.s_[2:7], np.s_[14:19])
    )
    carried, beside = upper_median(theirs[:, 9:12].max(axis=1) / contrast), min(max(flanks), 1.4 * min(flanks))

    strip = Strip(line, own)
    assert strip.step() == pytest.approx(step, abs=1e-3)
    assert strip.against(other, flow) == pytest.approx((abs(right) / scale, carried, on_line, beside), abs=1e-3)


@twin(rounds=40)
def test_the_gate_is_told_as_sorted_columns_tell_it(rng):
    line = Candidate(20.0, 0.0, int(rng.choice([1, -1])), 1, int(rng.integers(0, 20)), BANDS, 30, 9)
    sides = np.where(np.arange(41) < 20, 20, 46)[:: rng.choice([1, -1])]
    bands = rng.normal(sides, 12, (BANDS, 41)).astype(np.float32)
    levels = np.sort(bands[line.first :, 10:31], axis=0)
    black, lit = levels[len(levels) * 9 // 10 - 1] < 30, levels[len(levels) // 2] > 40
    expected = (black[5:9].any() and lit[-4:].all()) or (black[12:16].any() and lit[:4].all())
    assert Strip(line, bands).borders_gate() == expected
