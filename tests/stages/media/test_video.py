import av
import numpy as np
import pytest

from films import make_frames, read_film, same_frames, write_film
from reelmend import InputError
from reelmend_stages.media.decode import Decode
from reelmend_stages.media.origin import timeline_of
from reelmend_stages.media.video import reader
from reelmend_stages.media.video.index import packets_of
from transfer import prepared, read_range

FRAMES = make_frames(40)
OPEN_GOP = {"x264-params": "keyint=10:open-gop=1:bframes=3:b-adapt=0:scenecut=0"}
MPEG2 = {"g": "9", "bf": "2"}
CODINGS = {
    "ffv1.mkv": ("ffv1", None),
    "ffv1-long-gop.mkv": ("ffv1", {"level": "1", "g": "12"}),
    "ffv1.avi": ("ffv1", None),
    "open-gop.mp4": ("libx264", OPEN_GOP),
    "open-gop.mkv": ("libx264", OPEN_GOP),
    "open-gop.ts": ("libx264", OPEN_GOP),
    "open-gop.avi": ("libx264", OPEN_GOP),
    "no-container.h264": ("libx264", OPEN_GOP),
    "intra-refresh.mkv": ("libx264", {"x264-params": "keyint=8:intra-refresh=1:bframes=0"}),
    "hevc.mp4": ("libx265", {"x265-params": "keyint=10:bframes=3:b-adapt=0:log-level=none:pools=none"}),
    "mpeg2.ts": ("mpeg2video", MPEG2),
    "mpeg2.mpg": ("mpeg2video", MPEG2),
    "mpeg2.mxf": ("mpeg2video", MPEG2),
    "mpeg4.avi": ("mpeg4", MPEG2),
}


def coded(folder, name, **more):
    codec, options = CODINGS[name]
    return write_film(folder / name, FRAMES, codec=codec, options=options, rate=25, **more)


def assert_every_seek_is_exact(path, notices=None):
    source, clip = prepared(Decode, path=path, notices=notices)
    straight = read_film(path)
    assert clip.frames == len(straight)
    for start in range(clip.frames):
        frames = range(start, min(start + 5, clip.frames))
        assert same_frames([p.planes for p in read_range(source, frames)], straight[start : frames.stop]), start
    assert [number for number, _ in source.read(0)] == list(range(clip.frames))
    return clip


def remux(path, target, skip=0, shift=0):
    """Copy the video, without its first `skip` packets and `shift` frames earlier."""
    with av.open(str(path)) as film, av.open(str(target), "w") as output:
        stream = output.add_stream_from_template(film.streams.video[0], opaque=True)
        for packet in [packet for packet in film.demux(video=0) if packet.size][skip:]:
            if shift:
                packet.pts, packet.dts = packet.pts - shift * packet.duration, packet.dts - shift * packet.duration
            packet.stream = stream
            output.mux(packet)
    return target


def packet_places(path):
    with av.open(str(path)) as film:
        return [(packet.pos, packet.size) for packet in film.demux(video=0) if packet.size]


@pytest.mark.parametrize("name", CODINGS)
def test_reading_from_any_frame_equals_straight_decoding(tmp_path, name):
    assert assert_every_seek_is_exact(coded(tmp_path, name)).frames == len(FRAMES)


@pytest.mark.parametrize("name", ["open-gop.mp4", "open-gop.ts", "mpeg2.ts"])
def test_reading_starts_at_the_nearest_keyframe(tmp_path, name):
    source, _ = prepared(Decode, path=coded(tmp_path, name))
    assert next(source.read(33))[0] == (30 if name.startswith("open") else 27)


def test_frames_that_an_edit_list_hides_are_left_out(tmp_path):
    edited = remux(coded(tmp_path, "open-gop.mp4"), tmp_path / "edited.mp4", shift=13)
    assert assert_every_seek_is_exact(edited).frames == len(FRAMES) - 13


@pytest.mark.parametrize("name", ["open-gop.ts", "mpeg2.ts"])
def test_a_recording_that_starts_inside_a_gop_starts_at_its_first_whole_frame(tmp_path, name):
    data = (path := coded(tmp_path, name)).read_bytes()
    whole = read_film(path)  # x264 does not always give the same bytes twice
    path.write_bytes(data[: packet_places(path)[0][0]] + data[packet_places(path)[3][0] :])
    source, clip = prepared(Decode, path=path, notices=(notices := []))
    assert 28 <= clip.frames <= 31
    assert same_frames([picture.planes for _, picture in source.read(0)], whole[-clip.frames :])
    assert "middle of a GOP" in notices[0]


@pytest.mark.parametrize("kept", [0, 0.5])
@pytest.mark.parametrize("name", ["ffv1.mkv", "ffv1.avi", "mpeg2.mxf"])
def test_a_truncated_file_is_refused_at_once_with_the_frame(tmp_path, name, kept):
    path = coded(tmp_path, name)
    start, size = packet_places(path)[25]
    path.write_bytes(path.read_bytes()[: start + int(size * kept)])
    with pytest.raises(InputError, match=r"cut short at frame 2[5-7]\."):
        prepared(Decode, path=path)


@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_truncated_mp4_is_refused_even_when_its_index_is_whole(tmp_path, kept):
    path = tmp_path / "cut.mp4"
    with (
        av.open(str(coded(tmp_path, "open-gop.mp4"))) as film,
        av.open(str(path), "w", options={"movflags": "faststart"}) as output,
    ):
        output.add_stream_from_template(film.streams.video[0])
        output.mux([packet for packet in film.demux() if packet.size])
    start, size = packet_places(path)[25]
    path.write_bytes(path.read_bytes()[: start + int(size * kept)])
    with pytest.raises(InputError, match=r"cut short at frame 2\d"):
        prepared(Decode, path=path)


@pytest.mark.parametrize(("name", "offset", "frame"), [("ffv1.mkv", 200, 20), ("open-gop.mp4", 0, 2)])
def test_corrupt_data_is_named_by_frame(tmp_path, name, offset, frame):
    path = coded(tmp_path, name)
    data, start = bytearray(path.read_bytes()), packet_places(path)[frame][0] + offset
    data[start : start + 4] = b"reel"
    path.write_bytes(data)
    with pytest.raises(InputError, match=rf"corrupt or cut short at frame {frame}\."):
        list(prepared(Decode, path=path)[0].read(frame))


def test_a_dv_file_that_ends_inside_a_frame_is_refused(tmp_path):
    path = write_film(tmp_path / "tape.dv", make_frames(1, "yuv420p", 720, 576) * 3, codec="dvvideo", rate=25)
    assert prepared(Decode, path=path)[1].frames == 3
    path.write_bytes(path.read_bytes()[:-5000])
    with pytest.raises(InputError, match=r"cut short at frame 2\."):
        prepared(Decode, path=path)


def test_a_wrong_frame_count_in_the_header_is_not_believed(tmp_path):
    data = bytearray((path := coded(tmp_path, "ffv1.avi")).read_bytes())
    for count in (data.index(b"avih") + 24, data.index(b"strh") + 40):
        assert data[count] == len(FRAMES)
        data[count] = 99
    path.write_bytes(data)
    assert prepared(Decode, path=path)[1].frames == len(FRAMES)


@pytest.mark.parametrize("name", ["open-gop.ts", "mpeg2.ts", "mpeg2.mpg"])
def test_recordings_joined_end_to_end_are_one_film_that_can_be_read_from_any_frame(tmp_path, name):
    path = coded(tmp_path, name)
    path.write_bytes(path.read_bytes() * 3)
    clip = assert_every_seek_is_exact(path, notices := [])
    assert np.diff(timeline_of(clip).ticks).tolist() == [3600] * 3 * len(FRAMES)
    assert "starts again at frame 40, at frame 80." in notices[0]


def test_a_seek_tells_apart_keyframes_that_share_a_time(tmp_path, monkeypatch):
    path = coded(tmp_path, "mpeg2.ts")
    path.write_bytes(path.read_bytes() * 3)
    source, _ = prepared(Decode, path=path)
    read = []
    monkeypatch.setattr(reader, "packets_of", lambda *given: (read.append(1) or p for p in packets_of(*given)))
    assert next(source.read(113))[0] == 107
    assert len(read) < 20


def test_packets_lost_just_before_a_keyframe_are_not_taken_for_a_join(tmp_path):
    path = write_film(tmp_path / "in.ts", FRAMES, codec="mpeg2video", options={"g": "1"}, rate=25)
    data, key = path.read_bytes(), packet_places(path)[20][0]
    last = max(at for at in range(0, key, 188) if data[at + 1 : at + 3] == b"\1\0")  # in the pictures' stream
    path.write_bytes(data[:last] + data[last + 188 :])
    with pytest.raises(InputError, match=r"corrupt or cut short at frame 19"):
        prepared(Decode, path=path)


@pytest.mark.parametrize(("content", "cause"), [(None, "no such file"), (b"", "empty"), (b"reel " * 99, "not a video")])
def test_a_file_that_is_no_film_is_refused_with_the_cause(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "reel.mkv").write_bytes(content)
    with pytest.raises(InputError, match=rf"reel\.mkv.*{cause}"):
        prepared(Decode, path=tmp_path / "reel.mkv")


def test_the_fingerprint_changes_with_the_file(tmp_path):
    path = write_film(tmp_path / "reel.mkv", FRAMES[:3])
    before = prepared(Decode, path=path)[0].fingerprint(range(3))
    assert prepared(Decode, path=path)[0].fingerprint(range(3)) == before
    write_film(path, FRAMES[1:4])
    assert prepared(Decode, path=path)[0].fingerprint(range(3)) != before
