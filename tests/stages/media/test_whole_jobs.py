"""Video files through the real engine and the real command."""

import json
import shutil
import socket
import subprocess
import sys
from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image

import reelmend
from films import make_frames, read_film, read_sound, read_times, same_frames, write_film
from reelmend import InputError

X265 = "log-level=none:pools=none:frame-threads=1"
# The codec's settings, its pixel format and size, and the containers that hold it in archives.
CODECS = {
    "ffv1": ({"level": "3"}, "yuv422p10le", (64, 48), "mkv avi"),
    "prores": ({}, "yuv422p10le", (64, 48), "mov mkv mxf"),
    "dnxhd": ({"profile": "dnxhr_hqx"}, "yuv422p10le", (256, 120), "mov mxf"),
    "v210": ({}, "yuv422p10le", (70, 48), "mov avi"),
    "jpeg2000": ({}, "yuv422p10le", (64, 48), "mxf mov"),
    "dvvideo": ({}, "yuv420p", (720, 576), "avi mov mxf"),
    "mpeg2video": ({"bf": "2"}, "yuv422p", (64, 48), "mxf ts mov"),
    "libx264": ({}, "yuv420p", (64, 48), "mp4 mkv ts"),
    "libx265": ({"x265-params": X265}, "yuv420p10le", (64, 48), "mp4 mkv ts"),
}


def copy(source, *targets, **options):
    """Run a job that writes the film to each target, and return its notices."""
    stages = {f"out{n}": {"use": "encode", "picture": "film", "path": str(path)} for n, path in enumerate(targets)}
    job, notices = targets[0].with_suffix(".yaml"), []
    job.write_text(json.dumps({"version": 1, "stages": {"film": {"use": "decode", "path": str(source)}, **stages}}))
    reelmend.run(job, workers=1, notice=notices.append, **options)
    return notices


@pytest.mark.parametrize(("codec", "suffix"), [(name, end) for name, row in CODECS.items() for end in row[3].split()])
def test_each_codec_and_container_comes_back_with_its_samples_and_times(tmp_path, codec, suffix):
    options, pixel_format, size, _ = CODECS[codec]
    frames = make_frames(3 if codec == "dvvideo" else 5, pixel_format, *size)
    source = write_film(tmp_path / f"in.{suffix}", frames, pixel_format, codec=codec, options=options, rate=25)
    assert copy(source, target := tmp_path / "out.mkv", chunk_frames=2) == []
    assert len(straight := read_film(source)) == len(frames)
    assert same_frames(read_film(target), straight)
    assert read_times(target) == pytest.approx(read_times(source), abs=6e-4)


@pytest.mark.parametrize("seed", range(16))
def test_the_round_trip_holds_for_any_pixel_format_size_gop_and_chunk_length(tmp_path, seed):
    rng = np.random.default_rng(seed)
    width, height, gop, count, chunk = (int(rng.integers(*r)) for r in [(17, 80), (17, 60), (1, 9), (9, 20), (1, 9)])
    if seed % 4 == 0:
        codec, suffix, options = "ffv1", rng.choice(["mkv", "avi"]), {"level": "1"}
        pixel_format = rng.choice(["gray12le", "gbrp", "gbrap10le", "gbrp16le", "yuv411p", "yuva420p", "yuv420p10le"])
    elif seed % 4 == 1:
        codec, suffix, options = "mpeg2video", rng.choice(["ts", "mov", "mkv"]), {"bf": str(rng.integers(3))}
        pixel_format = rng.choice(["yuv420p", "yuv422p"])
    else:
        codec, suffix = "libx264", rng.choice(["ts", "mp4", "mkv"])
        options = {"x264-params": f"open-gop={seed % 2}:bframes={rng.integers(4)}:b-adapt=0:scenecut=0"}
        pixel_format = rng.choice(["yuv420p", "yuv422p10le", "yuv444p", "yuv444p10le"])
        if "444" not in pixel_format:
            width, height = width // 2 * 2, height // 2 * 2
    frames, options = make_frames(count, str(pixel_format), width, height, seed), {**options, "g": str(gop)}
    source = tmp_path / f"in.{suffix}"
    write_film(source, frames, str(pixel_format), codec=codec, options=options, rate=25, sound=[{"codec": "ac3"}])
    copy(source, target := tmp_path / "out.mkv", chunk_frames=chunk)
    assert len(straight := read_film(source)) == count
    assert same_frames(read_film(target), straight)
    assert np.diff(read_times(target)) == pytest.approx(0.04, abs=6e-4)


@pytest.fixture(scope="module")
def delivery(tmp_path_factory):
    """A tape's transfer with every property set, and three outputs of one job."""
    folder = tmp_path_factory.mktemp("delivery")
    look = {"color_range": 1, "colorspace": 5, "color_primaries": 5, "color_trc": 1}
    plain = write_film(
        folder / "plain.mov",
        make_frames(25),
        codec="libx264",
        options={"x264-params": "bff=1"},
        rate=25,
        sound=[{"language": "fra"}, {"language": "ita", "start": 0.2}],
        sample_aspect_ratio=Fraction(4, 3),
        **look,
    )
    with av.open(str(plain)) as given, av.open(str(source := folder / "in.mov"), "w") as film:
        for stream in given.streams:
            film.add_stream_from_template(stream, opaque=True).metadata.update(stream.metadata)
        film.metadata.update(title="Bobine n° 1", timecode="10:00:00:00")
        chapter = {"time_base": Fraction(1, 5)}
        ends = {"One": (0, 2), "Two": (2, 5)}
        film.set_chapters(
            [chapter | {"id": a, "start": a, "end": b, "metadata": {"title": name}} for name, (a, b) in ends.items()]
        )
        film.mux([packet for packet in given.demux() if packet.size])
    targets = [folder / f"out.{suffix}" for suffix in ("mkv", "mov", "mp4")]
    return source, targets, copy(source, *targets, chunk_frames=10)


def test_one_job_writes_a_master_and_two_copies_and_says_which_are_lossy(delivery):
    source, targets, notices = delivery
    assert same_frames(read_film(targets[0]), read_film(source))
    assert [notice.split(":")[0] for notice in notices if "lossy" in notice] == ["out.mov", "out.mp4"]
    assert not any("left out" in notice for notice in notices)
    for track in range(2):
        (start, samples), expected = read_sound(targets[1], track), read_sound(source, track)
        assert (start, samples.tolist()) == (expected[0], expected[1].tolist())


def report(*command):
    return json.loads(subprocess.run(list(map(str, command)), capture_output=True, check=True).stdout)


def ffprobe_says(path):
    shown = "-count_frames", "-show_streams", "-show_format", "-show_chapters", "-show_frames"
    film = report("ffprobe", "-v", "error", "-of", "json", *shown, path)
    video, *sound = (s for kind in ("video", "audio") for s in film["streams"] if s["codec_type"] == kind)
    frame = next(frame for frame in film["frames"] if frame["media_type"] == "video")
    tags = {name.lower(): tag for name, tag in (film["format"]["tags"] | video["tags"]).items()}
    names = "width height nb_read_frames r_frame_rate sample_aspect_ratio"
    return {
        **{name: video[name] for name in names.split()},
        **{name: video[f"color_{name}"] for name in ("range", "space", "primaries", "transfer")},
        **{name: frame[name] for name in ("interlaced_frame", "top_field_first")},
        **{name: tags[name] for name in ("title", "timecode")},
        "sound": [(s["tags"]["language"], s["sample_rate"], round(float(s["start_time"]), 1)) for s in sound],
        "chapters": [(float(chapter["start_time"]), chapter["tags"]["title"]) for chapter in film["chapters"]],
    }


def mediainfo_says(path):
    tracks = report("mediainfo", "--Output=JSON", path)["media"]["track"]
    [video] = (track for track in tracks if track["@type"] == "Video")
    names = "Width Height FrameCount FrameRate PixelAspectRatio ScanOrder colour_primaries"
    return {
        **{name: video[name] for name in [*names.split(), "transfer_characteristics", "matrix_coefficients"]},
        "interlaced": video["ScanType"] in ("Interlaced", "MBAFF"),
        "title": tracks[0]["Title"],
        "sound": [(track["Language"], track["SamplingRate"]) for track in tracks if track["@type"] == "Audio"],
    }


@pytest.mark.parametrize(("program", "says"), [("ffprobe", ffprobe_says), ("mediainfo", mediainfo_says)])
def test_other_programs_find_the_inputs_properties_in_each_output(delivery, program, says):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    source, targets, _ = delivery
    expected = says(source)
    for target in targets:
        # ProRes has only one of the two codes for the matrix of BT.601.
        recoded = {"bt470bg": "smpte170m", "BT.470 System B/G": "BT.601"} if target.suffix == ".mov" else {}
        matrix = "space" if program == "ffprobe" else "matrix_coefficients"
        assert says(target) == expected | {matrix: recoded.get(expected[matrix], expected[matrix])}, target.name


def test_the_command_takes_spaces_quotes_percent_signs_and_any_script(tmp_path):
    name = """l'été "100%" %03d $HOME {a}: #фильм 映画 فيلم"""
    (folder := tmp_path / name).mkdir()
    source = write_film(folder / f"{name}.mkv", make_frames(3), sound=True)
    Image.new("L", (64, 48)).save(mask := folder / f"{name}.png")
    arguments = ["restore", source.name, "--preset", "fill", "--mask", mask.name, "-o", f"{name}/{name}.mkv"]
    done = subprocess.run([sys.executable, "-m", "reelmend", *arguments], cwd=folder, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr
    assert same_frames(read_film(folder / name / source.name), read_film(source))
    assert np.array_equal(read_sound(folder / name / source.name)[1], read_sound(source)[1])


@pytest.fixture
def address():
    """A port of our own on loopback, which nothing may connect to."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield f"127.0.0.1:{listener.getsockname()[1]}"
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


@pytest.mark.parametrize(
    "path", ["http://{}/a.ts", "tcp://{}", "async:http://{}/a.ts", "concat:a.ts|a.ts", "file:a.ts"]
)
def test_a_url_or_a_protocol_is_never_followed(tmp_path, monkeypatch, address, path):
    monkeypatch.chdir(tmp_path)
    write_film(tmp_path / "a.ts", make_frames(3), codec="mpeg2video")
    with pytest.raises(InputError, match="Only local files are read"):
        copy(path.format(address), tmp_path / "out.mkv")


def test_an_output_that_looks_like_a_url_is_a_local_file(tmp_path, address):
    source = write_film(tmp_path / "in.mkv", make_frames(2))
    copy(source, tmp_path / "out.mkv", f"http://{address}/out.mkv")
    assert (tmp_path / "http:" / address / "out.mkv").is_file()


PLAYLISTS = {
    ".m3u8": "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{}\n#EXT-X-ENDLIST\n",
    ".ffconcat": "ffconcat version 1.0\nfile {}\n",
    ".mpd": '<MPD profiles="urn:mpeg:dash:profile:isoff-on-demand:2011" type="static"><Period><AdaptationSet '
    'mimeType="video/mp2t"><Representation><BaseURL>{}</BaseURL></Representation></AdaptationSet></Period></MPD>',
}


@pytest.mark.parametrize("kind", PLAYLISTS)
def test_a_playlist_is_never_followed_under_any_suffix(tmp_path, address, kind):
    write_film(tmp_path / "a.ts", make_frames(3), codec="mpeg2video")
    for suffix in (kind, ".mkv", ".mp4", ".avi", ".ts"):
        for entry in (f"http://{address}/a.ts", "a.ts"):
            (path := tmp_path / f"list{suffix}").write_text(PLAYLISTS[kind].format(entry))
            with pytest.raises(InputError, match="a playlist"):
                copy(path, tmp_path / "out.mkv")


def test_a_picture_past_the_limit_is_refused_with_the_limit(tmp_path):
    source = write_film(tmp_path / "wide.mkv", make_frames(1, "gray", 16385, 8), "gray")
    with pytest.raises(InputError, match="16385x8, and the limit is 16384 a side"):
        copy(source, tmp_path / "out.mkv")
