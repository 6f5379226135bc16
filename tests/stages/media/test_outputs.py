"""What the three kinds of output do with fields, alpha, subtitles, timecode, HDR data and bad sound."""

from fractions import Fraction

import av
import numpy as np
import pytest

from films import SAMPLE_RATE, make_frames, read_film, read_sound, write_film
from reelmend_stages.media.decode import Decode
from reelmend_stages.media.encode import Encode
from reelmend_stages.media.origin import origin_of
from reelmend_stages.media.timecode import advance
from transfer import prepared, transfer

FRAMES = make_frames(30)
NTSC = Fraction(30000, 1001)


def look_of(path):
    return origin_of(prepared(Decode, path=path)[1]).colour_tags


@pytest.mark.parametrize(
    ("pixel_format", "asked", "profile"),
    [
        *((pixels, "auto", "HQ") for pixels in ("gray", "yuv420p", "yuv422p10le")),
        *((pixels, "auto", "4444") for pixels in ("gbrp16le", "yuv444p", "yuva420p")),
        ("gbrp", "LT", "LT"),
        ("yuv420p", 4444, "4444"),
    ],
)
def test_prores_is_422_hq_unless_the_pictures_or_the_job_need_another_kind(tmp_path, pixel_format, asked, profile):
    _, clip = prepared(Decode, path=write_film(tmp_path / "in.mkv", make_frames(1, pixel_format), pixel_format))
    notices = []
    prepared(Encode, {"picture": [clip]}, path=tmp_path / "out.mov", prores=asked, notices=notices)
    assert f"{profile} is lossy" in notices[0]


@pytest.mark.parametrize(("width", "height"), [(64, 48), (50, 37), (35, 20)])
def test_prores_stays_close_to_its_pictures_and_keeps_alpha(tmp_path, width, height):
    frames = make_frames(3, "yuva444p10le", width, height)
    transfer(write_film(tmp_path / "in.mkv", frames, "yuva444p10le"), tmp_path / "out.mov", chunk=2)
    errors = np.abs(np.array(read_film(tmp_path / "out.mov")) / 4 - np.array(frames))  # it decodes to 12 bits
    assert errors[:, :3].mean() < 3  # of 1023, and the grain's deviation is 5
    assert errors[:, 3].max() < 1


@pytest.mark.parametrize(("order", "first"), [(2, "tff"), (3, "bff")])
@pytest.mark.parametrize(("name", "pixel_format"), [("out.mov", "yuv420p"), ("out.mp4", "yuv422p")])
def test_fields_keep_their_order_and_their_own_colours(tmp_path, name, pixel_format, order, first):
    [planes] = make_frames(1, pixel_format, 64, 52)
    for plane in planes:
        plane[0::2], plane[1::2] = 80, 170
    transfer(write_film(tmp_path / "in.mkv", [planes] * 3, pixel_format, field_order=order), tmp_path / name, chunk=2)
    with av.open(str(tmp_path / name)) as film:
        assert [frame.interlaced_frame for frame in film.decode(video=0)] == [True] * 3
    assert look_of(tmp_path / name).first_field == first
    for plane in read_film(tmp_path / name)[-1]:
        levels = plane / (4 if name == "out.mov" else 1)
        assert max(np.abs(levels[0::2] - 80).max(), np.abs(levels[1::2] - 170).max()) <= 3


@pytest.mark.parametrize(("name", "rate"), [("out.mov", 2 * NTSC), ("out.mp4", NTSC)])
def test_a_rate_that_matroska_rounded_is_steady_again(tmp_path, name, rate):
    transfer(write_film(tmp_path / "in.mkv", FRAMES, rate=rate), tmp_path / name)
    with av.open(str(tmp_path / name)) as film:
        assert [frame.pts * frame.time_base for frame in film.decode(video=0)] == [n / rate for n in range(30)]


def lines_of(path):
    with av.open(str(path)) as film:
        assert film.streams.subtitles[0].language == "deu"
        return [
            (
                round(float(packet.pts * packet.time_base), 3),
                round(float(packet.duration * packet.time_base), 3),
                line.ass.decode().split(",", 8)[-1].replace(r"{\r}", r"{\i0}"),
            )
            for packet in film.demux(subtitles=0)
            if packet.size
            for line in packet.decode()
        ]


def write_subtitled(tmp_path, suffix, text):
    (tmp_path / f"words{suffix}").write_text(text)
    with (
        av.open(str(write_film(tmp_path / "plain.mkv", FRAMES))) as plain,
        av.open(str(tmp_path / f"words{suffix}")) as words,
        av.open(str(tmp_path / "in.mkv"), "w") as film,
    ):
        streams = {part: film.add_stream_from_template(part.streams[0]) for part in (plain, words)}
        streams[words].metadata["language"] = "deu"
        for part, stream in streams.items():
            for packet in filter(lambda packet: packet.size, part.demux()):
                packet.stream = stream
                film.mux(packet)


def test_styled_lines_that_overlap_are_shown_together_in_timed_text(tmp_path):
    header = "[Script Info]\n[V4+ Styles]\nFormat: Name, Fontsize\nStyle: Big,70\n[Events]\n"
    lines = [("0.10", "0.60", "One"), ("0.10", "0.30", "Two"), ("0.50", "0.90", "Three")]
    events = "".join(f"Dialogue: 0,0:00:0{start},0:00:0{end},Big,,0,0,0,,{text}\n" for start, end, text in lines)
    write_subtitled(tmp_path, ".ass", header + events)
    transfer(tmp_path / "in.mkv", tmp_path / "out.mp4")
    expected = [(0.1, 0.2, r"One\NTwo"), (0.3, 0.2, "One"), (0.5, 0.1, r"One\NThree"), (0.6, 0.3, "Three")]
    assert lines_of(tmp_path / "out.mp4") == expected


@pytest.mark.parametrize("name", ["out.mkv", "out.mov", "out.mp4"])
def test_subtitles_keep_their_text_time_and_language_there_and_back(tmp_path, name):
    text = "1\n00:00:00,100 --> 00:00:00,400\nGrüß Gott\n映画\n\n2\n00:00:00,700 --> 00:00:01,200\n<i>Das</i> Ende\n"
    write_subtitled(tmp_path, ".srt", text)
    first, second = r"Grüß Gott\N映画", r"{\i1}Das{\i0} Ende"
    notices = transfer(tmp_path / "in.mkv", tmp_path / name)
    assert any("subtitle stream 1 is converted" in notice for notice in notices) == (name != "out.mkv")
    assert lines_of(tmp_path / name) == [(0.1, 0.3, first), (0.7, 0.5, second)]
    for back in ("back.mkv", "back.mp4"):
        transfer(tmp_path / name, tmp_path / back, frames=range(6, 24))
        assert lines_of(tmp_path / back) == [(0, 0.15, first), (0.45, 0.3, second)]


@pytest.mark.parametrize(
    ("start", "frames", "rate", "end"),
    [
        ("09:59:59:23", 1, 24, "10:00:00:00"),
        ("23:59:59:24", 2, 25, "00:00:00:01"),
        ("00:00:59;29", 1, NTSC, "00:01:00;02"),
        ("00:09:59;29", 1, NTSC, "00:10:00;00"),
        ("00:00:00;00", 107892, NTSC, "01:00:00;00"),
        ("00:00:59;59", 1, 2 * NTSC, "00:01:00;04"),
        ("00:00:59:29", 1, NTSC, "00:01:00:00"),
        ("reel 1", 1, 24, None),
    ],
)
def test_timecode_counts_on(start, frames, rate, end):
    assert advance(start, frames, Fraction(rate)) == end


@pytest.mark.parametrize("name", ["out.mkv", "out.mov", "out.mp4"])
def test_timecode_follows_a_trim(tmp_path, name):
    source = write_film(tmp_path / "in.mov", FRAMES, codec="libx264", tags={"timecode": "09:59:59:20"})
    transfer(source, tmp_path / name, frames=range(6, 9))
    with av.open(str(tmp_path / name)) as film:
        assert {key.lower(): tag for key, tag in film.streams[0].metadata.items()}["timecode"] == "10:00:00:02"


def test_hdr_data_is_in_a_master_and_a_notice_says_that_a_copy_lacks_it(tmp_path):
    display = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
    options = {"x264-params": f"mastering-display={display}:cll=1000,400"}
    look = {"color_trc": 16, "color_primaries": 9, "colorspace": 9, "sample_aspect_ratio": Fraction(4, 3)}
    source = write_film(tmp_path / "in.mp4", FRAMES[:2], codec="libx264", options=options, **look)
    assert transfer(source, tmp_path / "out.mkv") == []
    kept = look_of(tmp_path / "out.mkv")
    assert kept.hdr.chromaticities == pytest.approx([0.68, 0.32, 0.265, 0.69, 0.15, 0.06, 0.3127, 0.329])
    assert (kept.hdr.luminance, kept.hdr.light_levels) == (pytest.approx([0.005, 1000]), (1000, 400))
    assert (kept.transfer, kept.primaries, kept.matrix, kept.aspect) == tuple(look.values())
    assert "HDR mastering data is left out" in transfer(source, tmp_path / "out.mov")[0]


def test_sound_that_cannot_be_decoded_has_a_notice_and_leaves_the_rest_in_step(tmp_path):
    source = write_film(tmp_path / "in.mkv", FRAMES, sound=[{"codec": "flac"}])
    original = read_sound(source)[1]
    with av.open(str(source)) as film:
        lost = [packet for packet in film.demux(audio=0) if packet.size][5]
        second, length = float(lost.pts * lost.time_base), float(lost.duration * lost.time_base)
    source.write_bytes(source.read_bytes().replace(bytes(lost), b"\x55" * lost.size))
    assert f"cannot be decoded in 1 of its packets, first at {second:.2f} s" in transfer(source, tmp_path / "o.mov")[-1]
    original[round(second * SAMPLE_RATE) : round((second + length) * SAMPLE_RATE)] = 0
    assert np.array_equal(read_sound(tmp_path / "o.mov")[1], original)


def test_a_dropout_in_uncompressed_sound_is_not_closed_up_in_quicktime(tmp_path):
    whole = write_film(tmp_path / "whole.mkv", FRAMES, sound=True)
    with av.open(str(whole)) as given, av.open(str(tmp_path / "in.mkv"), "w") as film:
        for stream in given.streams:
            film.add_stream_from_template(stream, opaque=True)
        film.mux([p for p in given.demux() if p.size and not (p.stream.type == "audio" and 200 <= p.pts < 300)])
    transfer(tmp_path / "in.mkv", tmp_path / "out.mov")
    expected = read_sound(whole)[1]
    expected[SAMPLE_RATE * 2 // 10 : SAMPLE_RATE * 3 // 10] = 0
    assert np.array_equal(read_sound(tmp_path / "out.mov")[1], expected)


@pytest.mark.parametrize("name", ["out.mkv", "out.mp4"])
def test_subtitles_slow_down_with_a_retimed_film(tmp_path, name):
    write_subtitled(tmp_path, ".srt", "1\n00:00:00,200 --> 00:00:00,600\nEnde\n")
    transfer(tmp_path / "in.mkv", tmp_path / name, rate=16)
    assert lines_of(tmp_path / name) == [(0.3, 0.6, "Ende")]
