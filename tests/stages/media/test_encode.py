from fractions import Fraction

import av
import numpy as np
import pytest

from films import SAMPLE_RATE, make_frames, read_film, read_sound, read_times, same_frames, video_frame, write_film
from reelmend import InputError, ReelmendError
from reelmend_stages.media.decode import Decode
from reelmend_stages.media.encode import Encode
from transfer import prepared, transfer, write_segments

FRAMES = make_frames(30)
PIXEL_FORMATS = [
    *("gray", "gray10le", "gray16le", "gbrp", "gbrap", "gbrp10le", "gbrp16le", "gbrap12le"),
    *("yuv410p", "yuv411p", "yuv420p", "yuv440p", "yuva420p", "yuv422p10le", "yuv420p12le", "yuva444p16le"),
]


def video_of(path):
    """What a player learns of the video stream."""
    with av.open(str(path)) as film:
        stream, frame = film.streams.video[0], next(film.decode(video=0))
        codec = stream.codec_context
        colour = codec.color_range, codec.colorspace, codec.color_primaries, codec.color_trc
        return {
            "pixels": codec.pix_fmt,
            "size": (codec.width, codec.height),
            "colour": colour,
            "aspect": stream.sample_aspect_ratio,
            "rate": stream.average_rate,
            "fields": (codec.field_order, frame.interlaced_frame),
        }


def shown_as_rgb(path):
    with av.open(str(path)) as film:
        return next(film.decode(video=0)).to_ndarray(format="rgb24").astype(float)


@pytest.mark.parametrize(("seed", "pixel_format"), list(enumerate(PIXEL_FORMATS)))
def test_every_sample_survives_at_any_size_gop_and_chunk_length(tmp_path, seed, pixel_format):
    rng = np.random.default_rng(seed)
    for _ in range(3):
        width, height, gop, chunk = (int(rng.integers(*ends)) for ends in [(9, 90), (9, 70), (1, 6), (1, 8)])
        frames = make_frames(7, pixel_format, width, height, seed)
        source = write_film(tmp_path / "in.mkv", frames, pixel_format, options={"level": "1", "g": str(gop)})
        assert transfer(source, tmp_path / "out.mkv", chunk=chunk) == []
        assert same_frames(read_film(tmp_path / "out.mkv"), frames), (width, height)
        assert video_of(tmp_path / "out.mkv") == video_of(source)


def test_the_master_is_all_keyframes_under_any_name(tmp_path):
    source = write_film(tmp_path / "pipe: 50% 'é' %d.mkv", FRAMES, options={"g": "12"})
    transfer(source, target := tmp_path / '映画 "%03d".MKV')
    with av.open(str(target)) as film:
        assert [packet.is_keyframe for packet in film.demux() if packet.size] == [True] * 30


@pytest.mark.parametrize("name", ["out.mkv", "out.mov", "out.mp4"])
def test_a_variable_rate_and_a_late_start_keep_their_timestamps(tmp_path, name):
    times = (200 + np.cumsum(np.random.default_rng(0).choice([20, 42, 125], 30))).tolist()
    transfer(write_film(tmp_path / "in.mkv", FRAMES, times=times), tmp_path / name)
    assert read_times(tmp_path / name) == pytest.approx(np.array(times) / 1000, abs=1e-4)


@pytest.mark.parametrize("name", ["out.mkv", "out.mp4"])
def test_colour_aspect_rate_and_tags_carry_over(tmp_path, name):
    look = {"color_range": 2, "colorspace": 1, "color_primaries": 1, "color_trc": 1}
    look["sample_aspect_ratio"] = Fraction(16, 11)
    rate, tags = Fraction(30000, 1001), {"title": "Bobine n° 1"}
    source = write_film(tmp_path / "in.mp4", FRAMES, codec="libx264", rate=rate, tags=tags, **look)
    transfer(source, tmp_path / name)
    assert video_of(tmp_path / name) | {"pixels": "", "fields": ""} == video_of(source) | {"pixels": "", "fields": ""}
    with av.open(str(tmp_path / name)) as film:
        assert film.metadata["title"] == tags["title"]


@pytest.mark.parametrize("first", ["tff", "bff"])
def test_field_order_carries_over(tmp_path, first):
    source = write_film(tmp_path / "in.ts", FRAMES, codec="libx264", options={"x264-params": f"{first}=1"}, rate=25)
    transfer(source, tmp_path / "out.mkv")
    assert video_of(tmp_path / "out.mkv")["fields"] == video_of(source)["fields"]
    assert video_of(source)["fields"][1]


def test_every_sound_track_keeps_its_samples_language_and_start(tmp_path):
    tracks = [{"language": "fra"}, {"language": "deu", "codec": "flac", "start": 0.25}]
    source = write_film(tmp_path / "in.mkv", FRAMES, sound=tracks)
    assert transfer(source, tmp_path / "out.mkv") == []
    for track in range(2):
        (start, samples), expected = read_sound(tmp_path / "out.mkv", track), read_sound(source, track)
        assert start == expected[0]
        assert np.array_equal(samples, expected[1])
    with av.open(str(tmp_path / "out.mkv")) as film:
        assert [stream.language for stream in film.streams.audio] == ["fra", "deu"]


def sound_lag(path, original, second=0.5, shift=0):
    """Seconds by which the sound, at this long after the first frame, is later than in the original."""

    def stretch(film, begin, end):
        start, samples = read_sound(film)
        offset = read_times(film)[0] - start
        return samples[round((offset + begin) * SAMPLE_RATE) :][: round((end - begin) * SAMPLE_RATE)].astype(float)

    match = np.correlate(
        stretch(path, second - 0.05, second + 0.15), stretch(original, second + shift, second + shift + 0.1)
    )
    return match.argmax() / SAMPLE_RATE - 0.05


@pytest.mark.parametrize("target", ["out.mkv", "out.mov", "out.mp4"])
@pytest.mark.parametrize(
    ("name", "codec"), [("in.mp4", "aac"), ("in.ts", "aac"), ("in.ts", "mp2"), ("in.mov", "pcm_s24be")]
)
def test_sound_stays_in_step_whole_or_trimmed(tmp_path, name, codec, target):
    source = write_film(tmp_path / name, FRAMES, codec="libx264", sound=[{"codec": codec}])
    notices = transfer(source, target := tmp_path / target)
    converted = {".mkv": [], ".mov": ["mp2"], ".mp4": ["mp2", "pcm_s24be"]}[target.suffix]
    assert any("sound stream" in notice for notice in notices) == (codec in converted)
    assert read_times(target) == pytest.approx(read_times(source), abs=6e-4)
    assert abs(sound_lag(target, source)) < 0.0015

    transfer(source, target, frames=range(6, 24))
    assert read_times(target) == pytest.approx(np.arange(18) / 24, abs=6e-4)
    assert abs(sound_lag(target, source, 0.3, shift=0.25)) < 0.0015
    assert len(read_sound(target)[1]) / SAMPLE_RATE == pytest.approx(0.75, abs=0.03)


def test_uncompressed_sound_is_trimmed_to_the_sample(tmp_path):
    source = write_film(tmp_path / "in.mov", FRAMES, codec="libx264", sound=True)
    transfer(source, tmp_path / "out.mkv", frames=range(7, 20))
    assert np.array_equal(read_sound(tmp_path / "out.mkv")[1], read_sound(source)[1][7 * 2000 : 20 * 2000])


def test_cover_art_is_not_mistaken_for_the_film_and_chapters_follow_a_trim(tmp_path):
    with (
        av.open(str(write_film(tmp_path / "plain.mkv", FRAMES))) as plain,
        av.open(str(tmp_path / "in.mkv"), "w") as film,
    ):
        film.add_stream_from_template(plain.streams[0])
        cover = av.CodecContext.create("png", "w")
        cover.width, cover.height, cover.pix_fmt, cover.time_base = 128, 128, "gray", Fraction(1)
        film.add_attachment("cover.png", "image/png", bytes(cover.encode(av.VideoFrame(128, 128, "gray"))[0]))
        chapter = {"id": 1, "start": 500, "end": 1250, "time_base": Fraction(1, 1000), "metadata": {"title": "Two"}}
        film.set_chapters([chapter])
        film.mux([packet for packet in plain.demux() if packet.size])
    notices = transfer(tmp_path / "in.mkv", tmp_path / "out.mkv", frames=range(6, 24))
    assert same_frames(read_film(tmp_path / "out.mkv"), FRAMES[6:24])
    assert "left out" in notices[0]
    with av.open(str(tmp_path / "out.mkv")) as film:
        [kept] = film.chapters()
    assert [float(kept[end] * kept["time_base"]) for end in ("start", "end")] == [0.25, 0.75]
    assert kept["metadata"]["title"] == "Two"


@pytest.mark.parametrize(
    ("pixel_format", "look"),
    [
        ("gbrp", {}),
        ("gbrp10le", {}),
        ("gray", {}),
        ("gray12le", {}),
        ("yuv420p", {"color_range": 2, "colorspace": 1}),
        ("yuv422p10le", {"color_range": 1, "colorspace": 1}),
        ("yuv444p10le", {"color_range": 2, "colorspace": 6}),
    ],
)
@pytest.mark.parametrize("name", ["out.mov", "out.mp4"])
def test_a_lossy_copy_keeps_its_colours_and_any_padding_has_a_notice(tmp_path, pixel_format, look, name):
    [planes] = make_frames(1, pixel_format, 33, 21)
    peak = (1 << av.VideoFormat(pixel_format).components[0].bits) - 1
    flat = [np.full_like(plane, round(part * peak)) for plane, part in zip(planes, [0.75, 0.35, 0.6], strict=False)]
    source = write_film(tmp_path / "in.mkv", [flat] * 2, pixel_format, **look)
    [notice] = transfer(source, tmp_path / name)
    assert "lossy" in notice
    size = (34, 22) if name == "out.mp4" else (33, 21) if "4444" in notice else (34, 21)
    assert video_of(tmp_path / name)["size"] == size
    assert (f"{size[0]}x{size[1]}" in notice) == (size != (33, 21))
    assert np.abs(shown_as_rgb(tmp_path / name) - shown_as_rgb(source)[10, 10]).max() <= 3


def test_an_access_copy_made_in_chunks_shows_each_frame_in_its_place(tmp_path):
    transfer(write_film(tmp_path / "in.mkv", FRAMES), tmp_path / "out.mp4", chunk=11)
    lumas = np.array([frame[0] for frame in FRAMES], float)
    nearest = [np.abs(lumas - frame[0]).mean((1, 2)).argmin() for frame in read_film(tmp_path / "out.mp4")]
    assert nearest == list(range(30))


def test_another_kind_of_output_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match=r"\.avi is not supported"):
        transfer(write_film(tmp_path / "in.mkv", FRAMES[:1]), tmp_path / "out.avi")


def test_a_segment_that_lacks_frames_fails_the_join(tmp_path):
    source, clip = prepared(Decode, path=write_film(tmp_path / "in.mkv", FRAMES))
    sink, _ = prepared(Encode, {"picture": [clip]}, path=tmp_path / "out.mkv")
    segments = write_segments(sink, source, range(30), 10, tmp_path)
    [file] = segments[1].folder.iterdir()
    file.write_bytes(file.read_bytes()[:-3000])
    with pytest.raises(ReelmendError, match="frames 10:20"):
        sink.join(segments, sink.target)


def test_a_broadcast_clock_is_set_back_to_zero_with_the_sound_in_step(tmp_path):
    times = list(range(50_000_000, 50_001_200, 40))
    source = write_film(
        tmp_path / "in.ts", FRAMES, codec="libx264", times=times, sound=[{"codec": "mp2", "start": 50_000}]
    )
    transfer(source, tmp_path / "out.mkv")
    assert read_sound(tmp_path / "out.mkv")[0] == 0
    assert abs(sound_lag(tmp_path / "out.mkv", source)) < 0.0015


def test_the_samples_that_prime_aac_stay_unheard_in_a_master(tmp_path):
    source = write_film(tmp_path / "in.mp4", FRAMES, codec="libx264", sound=[{"codec": "aac"}, {"codec": "aac"}])
    transfer(source, tmp_path / "out.mkv")
    for track in range(2):
        (start, samples), (_, expected) = read_sound(tmp_path / "out.mkv", track), read_sound(source, track)
        assert start == pytest.approx(0, abs=1e-3)
        assert np.array_equal(samples[: len(expected)], expected)
    with av.open(str(tmp_path / "out.mkv")) as film:
        assert not any("title" in stream.metadata for stream in film.streams)


@pytest.mark.parametrize("name", ["out.mkv", "out.mov", "out.mp4"])
def test_rotation_carries_over(tmp_path, name):
    with av.open(str(tmp_path / "in.mp4"), "w") as film:
        stream = film.add_stream("libx264", width=64, height=48)
        stream.set_display_rotation(90)
        film.mux(stream.encode(video_frame(FRAMES[0], "yuv420p")) + stream.encode())
    transfer(tmp_path / "in.mp4", tmp_path / name)
    with av.open(str(tmp_path / name)) as film:
        assert next(film.decode(video=0)).rotation == 90
