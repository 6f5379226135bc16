import av
import numpy as np
import pytest

from films import make_frames, video_frame
from reelmend_stages.media.planes import UnsupportedPixelsError, pack, unpack

PLANAR_TWINS = {
    "gray16be": "gray16le",
    "yuv422p10be": "yuv422p10le",
    "gbrp12be": "gbrp12le",
    "nv12": "yuv420p",
    "nv21": "yuv420p",
    "nv16": "yuv422p",
    "nv42": "yuv444p",
    "p010le": "yuv420p10le",
    "uyvy422": "yuv422p",
    "yuyv422": "yuv422p",
    "rgb24": "gbrp",
    "bgr24": "gbrp",
    "0rgb": "gbrp",
    "bgr0": "gbrp",
    "argb": "gbrap",
    "bgra": "gbrap",
    "rgb48be": "gbrp16le",
    "rgba64be": "gbrap16le",
}


def samples(picture):
    return [plane.tolist() for plane in (*picture.planes, picture.alpha) if plane is not None]


@pytest.mark.parametrize(("packed", "planar"), PLANAR_TWINS.items())
def test_packed_formats_give_the_samples_that_ffmpeg_packed(packed, planar):
    planes = make_frames(1, planar, 34, 10)[0]
    picture = unpack(video_frame(planes, planar).reformat(format=packed))
    expected = [planes[2], *planes[:2], *planes[3:]] if planar.startswith("gbr") else planes
    assert samples(picture) == [plane.tolist() for plane in expected]
    assert all(plane.flags.c_contiguous and plane.dtype == picture.format.dtype for plane in picture.planes)
    assert samples(unpack(pack(picture, packed))) == samples(picture)


def test_a_frame_stored_bottom_up_is_read_top_down():
    planes = make_frames(1, "gray")[0]
    graph = av.filter.Graph()
    source = graph.add("buffer", "video_size=64x48:pix_fmt=gray:time_base=1/24")
    graph.link_nodes(source, graph.add("vflip"), graph.add("buffersink")).configure()
    graph.push(video_frame(planes, "gray"))
    flipped = graph.pull()
    assert flipped.planes[0].line_size < 0
    assert np.array_equal(unpack(flipped).planes[0], planes[0][::-1])


@pytest.mark.parametrize("name", ["gbrpf32le", "gray32le", "xyz12le", "bayer_rggb8", "rgb565le", "rgb8"])
def test_other_pixel_formats_are_refused_by_name(name):
    with pytest.raises(UnsupportedPixelsError, match=name):
        unpack(av.VideoFrame(16, 16, name))
