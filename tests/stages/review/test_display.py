import av
import numpy as np
import pytest

from reelmend import Picture, PixelFormat
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.media.origin import FULL_RANGE, VIDEO_RANGE, ColourTags
from reelmend_stages.media.planes import unpack
from reelmend_stages.review.display import to_screen

pytestmark = pytest.mark.filterwarnings("error")
COLOURS = np.array([[200, 30, 40], [20, 180, 60], [40, 50, 220], [0, 0, 0], [255, 255, 255]], np.uint8)


@pytest.mark.parametrize("pixels", ["yuv420p", "yuv422p10le", "yuv444p16le"])
@pytest.mark.parametrize("colour_range", [VIDEO_RANGE, FULL_RANGE])
@pytest.mark.parametrize(
    ("matrix", "code", "width"), [("ITU601", 6, 256), ("ITU709", 1, 16), ("ITU601", 2, 16), ("ITU709", 2, 256)]
)
def test_yuv_that_ffmpeg_made_shows_its_colours(pixels, colour_range, matrix, code, width):
    bars = av.VideoFrame.from_ndarray(np.tile(COLOURS.repeat(width, 0), (8, 1, 1)), "rgb24")
    picture = unpack(bars.reformat(format=pixels, dst_colorspace=matrix, dst_color_range=colour_range))
    shown = to_screen(picture, ColourTags(colour_range, code))
    assert np.abs(shown[4, width // 2 :: width].astype(int) - COLOURS).max() <= 2


def test_a_box_that_splits_chroma_samples_equals_that_part_of_the_whole():
    rng, pixel_format = np.random.default_rng(0), PixelFormat("yuv", 8, (2, 2))
    picture = Picture(tuple(rng.integers(0, 256, s, np.uint8) for s in pixel_format.plane_shapes(11, 13)), pixel_format)
    box = Box(3, 5, 11, 13)
    assert np.array_equal(to_screen(picture, ColourTags(), box), to_screen(picture, ColourTags())[box.slices])


def shades(samples, pixel_format, **look):
    return to_screen(Picture((np.array([samples], pixel_format.dtype),), pixel_format), ColourTags(**look))[
        0, :, 1
    ].tolist()


def test_log_and_float_show_black_and_mid_grey_as_srgb_does_and_keep_highlights_apart():
    for black, grey, white, brighter in (
        shades([95, 468, 685, 800], PixelFormat("grey", 10, log=True)),
        shades([0, 0.18, 1, 2.4], PixelFormat("grey", 32, is_float=True)),
    ):
        assert (black, grey) == (0, 118)
        assert 225 < white < brighter - 10


def test_odd_floats_are_black_or_white():
    assert shades([np.nan, -1, -np.inf, np.inf, 1e30], PixelFormat("grey", 32, is_float=True)) == [0, 0, 0, 255, 255]


def test_grey_is_full_range_unless_it_says_otherwise():
    assert shades([16, 235], PixelFormat("grey")) == [16, 235]
    assert shades([64, 940], PixelFormat("grey", 10), range=VIDEO_RANGE) == [0, 255]
