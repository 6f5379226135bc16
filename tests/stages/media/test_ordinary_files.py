"""Tapes, discs, phones and broadcasts: files that are whole, and not simple."""

import re
from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image

from films import make_frames, read_film, read_times, same_frames, write_film
from reelmend import InputError
from reelmend_stages.media.decode import Decode
from reelmend_stages.media.encode import Encode
from reelmend_stages.media.formats.dpx import Dpx
from reelmend_stages.media.origin import origin_of
from timed_films import PITCH, beeps_in, played_sound, sound_packets
from transfer import prepared, read_range, transfer

OUTPUTS = ["out.mkv", "out.mov", "out.mp4", "out"]
FILM_RATE = Fraction(24000, 1001)


def write_tape(path, *parts):
    """PAL DV. Each part is its frames, its sound's rate and its pixels' aspect, with a beep in its second frame."""
    data = b""
    for frames, rate, aspect in parts:
        with av.open(str(path), "w") as tape:
            video = tape.add_stream("dvvideo", rate=25, width=720, height=576)
            video.codec_context.sample_aspect_ratio = aspect
            voice = tape.add_stream("pcm_s16le", rate=rate, layout="stereo")
            [picture] = video.encode(av.VideoFrame.from_ndarray(np.zeros((864, 720), np.uint8), "yuv420p"))
            packets = sound_packets("pcm_s16le", 0, frames / 25, [0.04], rate, "stereo")
            for frame in range(frames):
                copy = av.Packet(bytes(picture))
                copy.stream, copy.time_base, copy.pts, copy.dts = video, Fraction(1, 25), frame, frame
                for packet in packets[2 * frame : 2 * frame + 2]:
                    packet.stream = voice
                tape.mux([copy, *packets[2 * frame : 2 * frame + 2]])
        data += path.read_bytes()
    path.write_bytes(data)
    return path


@pytest.mark.parametrize(
    ("name", "rates"), list(zip(OUTPUTS, [(48000, 32000, 48000), (32000, 48000, 32000)] * 2, strict=True))
)
def test_a_tape_whose_sound_changes_rate_keeps_its_pitch_and_time(tmp_path, name, rates):
    source = write_tape(tmp_path / "in.dv", *((3, rate, Fraction(16, 15)) for rate in rates))
    notices = transfer(source, tmp_path / name)
    assert f"from {rates[0]} Hz stereo to {rates[1]} Hz stereo at frame 3" in notices[0]
    sound = tmp_path / ("out/in.wav" if name == "out" else name)
    assert beeps_in(sound) == (pytest.approx([0.04, 0.16, 0.28], abs=0.002), [PITCH] * 3)
    assert len(played_sound(sound)[2]) / 48000 == pytest.approx(0.36, abs=0.022 if name == "out.mp4" else 0.001)


def test_a_tape_that_changes_shape_has_that_of_most_of_its_frames(tmp_path):
    narrow, wide = Fraction(16, 15), Fraction(64, 45)
    source, notices = write_tape(tmp_path / "in.dv", (1, 48000, wide), (4, 48000, narrow), (2, 48000, wide)), []
    _, clip = prepared(Decode, path=source, notices=notices)
    assert "from 64:45 to 16:15 at frame 1, to 64:45 at frame 5" in notices[0]
    assert origin_of(clip).colour_tags.aspect == narrow


def with_timecodes(tape, seconds_and_frames):
    data = bytearray(tape.read_bytes())
    for number, (second, frame) in enumerate(seconds_and_frames):
        data[144_000 * number + 86 : 144_000 * number + 91] = bytes([0x13, frame, second, 0, 1])
    tape.write_bytes(data)
    return tape


def test_a_timecode_that_jumps_goes_to_each_picture_and_is_told_for_a_video(tmp_path):
    codes = [(0, 0), (0, 1), (5, 5), (0, 3), (9, 0), (9, 1)]  # the third is a dropout
    tape = with_timecodes(write_tape(tmp_path / "in.dv", (6, 48000, Fraction(16, 15))), codes)
    assert "timecode" not in "".join(transfer(tape, tmp_path / "scan/%d.dpx"))
    stated = [Dpx.open(tmp_path / f"scan/{frame}.dpx").timecode(Fraction(25)) for frame in range(6)]
    assert stated == [f"01:00:{end}" for end in ("00:00", "00:01", "00:02", "00:03", "09:00", "09:01")]
    for source in (tape, tmp_path / "scan"):
        assert "jumps to 01:00:09:00 at frame 4" in transfer(source, tmp_path / "out.mkv", frames=range(5, 6))[0]
        assert origin_of(prepared(Decode, path=tmp_path / "out.mkv")[1]).timecode.text == "01:00:09:01"


def joined(folder, codec, first, second):
    """A broadcast of two parts, each of ten frames with these settings."""
    data = b""
    for start, (size, look) in zip((400, 800), (first, second), strict=True):
        times = list(range(start, start + 400, 40))
        options = {"bf": "0", "g": "5", "x265-params": "log-level=none:pools=none:bframes=0"}
        data += write_film(
            folder / "part.mpg",
            make_frames(10, "yuv420p", *size),
            codec=codec,
            rate=25,
            times=times,
            time_base=Fraction(1, 25),
            options=options,
            **look,
        ).read_bytes()
    (folder / "in.mpg").write_bytes(data)
    return folder / "in.mpg"


@pytest.mark.parametrize("codec", ["mpeg2video", "libx264", "libx265"])
def test_indexing_sees_a_change_of_aspect_and_refuses_one_of_size_before_the_run(tmp_path, codec):
    looks, notices = [{"sample_aspect_ratio": aspect} for aspect in (Fraction(1), Fraction(4, 3))], []
    prepared(Decode, path=joined(tmp_path, codec, ((64, 48), looks[0]), ((64, 48), looks[1])), notices=notices)
    assert "from 1:1 to 4:3 at frame 10" in notices[-1]
    source, _ = prepared(Decode, path=joined(tmp_path, codec, ((64, 48), looks[0]), ((80, 48), looks[0])))
    assert source.fingerprint(range(9))
    with pytest.raises(InputError, match=r"changes size or pixel format at frame (9|10), to 80x48"):
        source.fingerprint(range(20))


def write_telecined(folder, pattern):
    """24 film frames in an NTSC DVD stream. `pattern` gives the flags for top field first and repeat first field."""
    data = bytearray(
        write_film(
            folder / "film.m2v", make_frames(24, height=64), codec="mpeg2video", options={"bf": "0"}
        ).read_bytes()
    )
    flags = iter(pattern * 24)
    for start in re.finditer(b"\0\0\1[\xb3\xb5]", bytes(data)):
        at = start.end()
        if data[at - 1] == 0xB3:
            data[at + 3] = data[at + 3] & 0xF0 | 4  # 29.97
        elif data[at] >> 4 == 1:
            data[at + 1] &= ~8  # not a progressive sequence
        elif data[at] >> 4 == 8:
            data[at + 3] = data[at + 3] & ~0x82 | next(flags)
    (folder / "film.m2v").write_bytes(data)
    return folder / "film.m2v"


@pytest.mark.parametrize("name", [*OUTPUTS[:3], "out/%02d.dpx"])
def test_film_with_pulldown_flags_states_its_own_rate(tmp_path, name):
    notices = transfer(write_telecined(tmp_path, [0x82, 0x00, 0x02, 0x80]), tmp_path / name)
    assert "23.976 frames a second, with pulldown" in notices[0]
    if "%" in name:
        assert [Dpx.open(path).rate for path in (tmp_path / "out").iterdir()] == [23.976] * 24
        return
    assert np.diff(read_times(tmp_path / name)) == pytest.approx(float(1 / FILM_RATE), abs=1e-3)
    with av.open(str(tmp_path / name)) as film:
        assert film.streams.video[0].average_rate == FILM_RATE


@pytest.mark.parametrize("name", OUTPUTS)
def test_closed_captions_are_shown_when_the_source_shows_them(tmp_path, name):
    show = "9420 9420 9470 9470 {} 942f 942f".format
    lines = {"00:03": show("4fce 4580"), "00:15": "942c 942c", "00:21": show("5457 4f80")}
    (tmp_path / "words.scc").write_text(
        "Scenarist_SCC V1.0\n\n" + "".join(f"00:00:{at}\t{words}\n\n" for at, words in lines.items())
    )
    plain = write_film(tmp_path / "plain.mov", make_frames(30), codec="libx264")
    with (
        av.open(str(plain)) as pictures,
        av.open(str(tmp_path / "words.scc")) as words,
        av.open(str(tmp_path / "in.mov"), "w") as film,
    ):
        streams = {part: film.add_stream_from_template(part.streams[0], opaque=True) for part in (pictures, words)}
        for part, stream in streams.items():
            for packet in filter(lambda packet: packet.size, part.demux()):
                packet.stream, packet.duration = stream, packet.duration if part is pictures else 300
                film.mux(packet)
    transfer(tmp_path / "in.mov", tmp_path / name)
    if name == "out.mov":  # it keeps them as they are
        transfer(tmp_path / name, tmp_path / (name := "again.mkv"))
    with av.open(str(tmp_path / ("out/in.srt" if name == "out" else name))) as film:
        packets = [packet for packet in film.demux(subtitles=0) if packet.size]
        shown = [
            (line.dialogue, *(float(tick * p.time_base) for tick in (p.pts, p.pts + p.duration)))
            for p in packets
            for line in p.decode()
        ]
    assert [line for line in shown if line[0]] == [(b"ONE", 0.099, 0.495), (b"TWO", 0.693, 0.993)]


def write_phone_film(path):
    """Stream 0 is AAC, and FFmpeg cannot decode stream 1."""
    data = write_film(path, make_frames(12), codec="libx264", sound=[{"codec": "aac"}] * 2).read_bytes()
    at = data.rindex(b"trak", 0, data.rindex(b"esds"))
    path.write_bytes(
        data[:at] + data[at:].replace(b"mp4a", b"apac").replace(b"esds", b"free").replace(b"wave", b"free")
    )
    return path


@pytest.mark.parametrize("name", OUTPUTS)
def test_a_track_that_cannot_be_read_is_left_out_with_a_notice(tmp_path, name):
    notices = transfer(write_phone_film(tmp_path / "in.mov"), tmp_path / name)
    assert "sound stream 1 (apac) is left out" in notices[-1]
    with av.open(str(tmp_path / ("out/in.wav" if name == "out" else name))) as film:
        assert len(film.streams.audio) == 1


@pytest.mark.parametrize(("tracks", "languages"), [(1, ["deu"]), ([2, 0], ["fra", "ita"]), ("none", [])])
def test_the_job_chooses_the_tracks(tmp_path, tracks, languages):
    source = write_film(
        tmp_path / "in.mkv", make_frames(3), sound=[{"language": name} for name in ("fra", "deu", "ita")]
    )
    transfer(source, tmp_path / "out.mkv", tracks=tracks)
    with av.open(str(tmp_path / "out.mkv")) as film:
        assert [stream.language for stream in film.streams.audio] == languages
    with pytest.raises(InputError, match=r"names 7, .* has 0 \(sound, pcm_s16le\), 1"):
        prepared(Decode, path=source, tracks=[7])


def test_an_attachment_that_describes_the_old_pictures_has_a_notice(tmp_path):
    with (
        av.open(str(write_film(tmp_path / "plain.mkv", make_frames(2)))) as plain,
        av.open(str(tmp_path / "in.mkv"), "w") as film,
    ):
        film.add_stream_from_template(plain.streams[0])
        for name in ("notes.txt", "RAWcooked reversibility data"):
            film.add_attachment(name, "application/octet-stream", b"data")
        film.mux([packet for packet in plain.demux() if packet.size])
    [notice] = transfer(tmp_path / "in.mkv", tmp_path / "out.mkv")
    assert "'RAWcooked reversibility data' is copied, but it describes the source's pictures" in notice
    with av.open(str(tmp_path / "out.mkv")) as film:
        assert len(film.streams.attachments) == 2


def test_the_pieces_of_a_dvd_title_are_one_film(tmp_path):
    whole = write_film(
        tmp_path / "whole.vob",
        make_frames(40, width=160, height=128),
        codec="mpeg2video",
        rate=25,
        options={"g": "6", "bf": "2"},
        sound=[{"codec": "ac3"}],
    )
    data, pieces = whole.read_bytes(), [tmp_path / f"VTS_03_{number}.VOB" for number in range(4)]
    third = len(data) // 2048 // 3 * 2048
    for path, part in zip(pieces, [b"menu", data[:third], data[third : 2 * third], data[2 * third :]], strict=True):
        path.write_bytes(part)
    assert "up to VTS_03_3.VOB" in transfer(pieces[1], tmp_path / "out.mkv")[0]
    assert same_frames(read_film(tmp_path / "out.mkv"), read_film(whole))
    assert np.array_equal(played_sound(tmp_path / "out.mkv")[2], played_sound(whole)[2])
    source, _ = prepared(Decode, path=pieces[1])
    before = source.fingerprint(range(40))
    pieces[3].write_bytes(data[2 * third : -2048])
    assert source.fingerprint(range(40)) != before
    pieces[2].unlink()
    with pytest.raises(InputError, match="Piece 2 of the DVD title"):
        prepared(Decode, path=pieces[1])


def test_a_gif_is_read_from_any_frame_with_its_delays(tmp_path):
    frames = [np.zeros((16, 24, 3), np.uint8) for _ in range(6)]
    for number, frame in enumerate(frames):
        frame[4:8, : 3 * number + 1] = 200, 40, 0
    first, *rest = map(Image.fromarray, frames)
    first.save(tmp_path / "in.gif", save_all=True, append_images=rest, duration=[100, 100, 300, 100, 100, 100])
    source, _ = prepared(Decode, path=tmp_path / "in.gif")
    for number, frame in enumerate(frames):
        assert np.array_equal(np.dstack(read_range(source, range(number, number + 1))[0].planes), frame)
    transfer(tmp_path / "in.gif", tmp_path / "out.mkv")
    assert read_times(tmp_path / "out.mkv") == pytest.approx([0, 0.1, 0.2, 0.5, 0.6, 0.7])


def test_sound_that_an_output_cannot_take_is_refused_before_the_run_with_advice_that_works(tmp_path):
    with av.open(str(source := tmp_path / "in.mkv"), "w") as film:
        video, voice = film.add_stream("ffv1", width=16, height=16), film.add_stream("pcm_s16le", layout="22.2")
        sound = av.AudioFrame.from_ndarray(np.zeros((1, 24 * 2000), np.int16), "s16", "22.2")
        sound.sample_rate = 48000
        film.mux([*video.encode(av.VideoFrame(16, 16, "yuv420p")), *voice.encode(sound)])
    with pytest.raises(InputError, match=r"film\.tracks='\[\]'"):
        prepared(Encode, {"picture": [prepared(Decode, path=source)[1]]}, path=tmp_path / "out.mp4")
    transfer(source, tmp_path / "out.mp4", tracks=[])
    for name in ("out.mkv", "out.mov", "out"):
        transfer(source, tmp_path / name)
