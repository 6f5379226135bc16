import struct
import wave
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest

import reelmend
from films import make_frames, read_film, write_film
from reelmend import InputError, PixelFormat
from reelmend_stages.media.decode import Decode
from reelmend_stages.media.formats.dpx import Dpx, blank_dpx
from reelmend_stages.media.formats.exr import write_exr
from reelmend_stages.media.sequence.read_image import read_still
from transfer import prepared, transfer

LOG = PixelFormat("rgb", 10, log=True)
SCENE = cv2.resize(np.random.default_rng(0).uniform(200, 700, (8, 16, 3)), (128, 48), interpolation=cv2.INTER_CUBIC)
SOUND = np.random.default_rng(1).bytes(3 * 2 * 500 * 8)  # 24-bit stereo, 500 samples a frame


def view(frame):
    return SCENE[:, 2 * frame : 2 * frame + 64].astype(np.uint16)


@pytest.fixture
def scan(tmp_path):
    """Eight frames of a pan at 16 a second, with timecodes, user data and sound."""
    (folder := tmp_path / "scan").mkdir()
    for frame in range(8):
        dpx, data = blank_dpx((48, 64, 3), LOG, rate=Fraction(16), aspect=0, orientation=1)
        dpx.fill(data, view(frame))
        struct.pack_into(">I", data, 1920, 0x01000000 + frame)
        struct.pack_into(">I", data, 4, 2048 + 8)
        (folder / f"r1_{96 + 2 * frame}.DPX").write_bytes(data[:2048] + b"user %03d" % frame + data[2048:])
    with wave.open(str(folder / "r1.wav"), "wb") as sound:
        sound.setparams((2, 3, 8000, 0, "NONE", ""))
        sound.writeframes(SOUND)
    for litter in ("Thumbs.db", "._r1_96.DPX", "._r1.wav"):
        (folder / litter).write_bytes(b"litter")
    return folder


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("r1*")}


def sound_of(path):
    with av.open(str(path)) as file:
        return b"".join(bytes(packet) for packet in file.demux(audio=0))


@pytest.mark.parametrize("name", ["", "r1_%06d.dpx", "r1_####.DPX", "*.dpx", "r1_*", "r1_96.DPX"])
def test_a_scan_comes_back_byte_for_byte_however_it_is_named(scan, tmp_path, name):
    transfer(scan / name, tmp_path / "out", chunk=3)
    assert contents(tmp_path / "out") == contents(scan)


def test_the_header_gives_the_rate_and_the_curve(scan):
    _, clip = prepared(Decode, path=scan)
    assert (clip.frames, clip.rate, clip.format) == (8, 16, LOG)
    notices = []
    assert prepared(Decode, path=scan, rate=48, notices=notices)[1].rate == 48
    assert "r1.wav lasts 0.50 s" in notices[0]


def test_a_picture_stays_alone_unless_it_starts_a_series(scan):
    assert prepared(Decode, path=scan / "r1_98.DPX")[1].frames == 1
    assert prepared(Decode, path=scan / "r1_96.DPX", alone=True)[1].frames == 1
    for name in ("IMG_0012.png", "IMG_0457.png", "IMG_0460.png", "a%04d.png", "a0001.png", "a0002.png"):
        cv2.imwrite(str(scan / name), view(0))
    assert prepared(Decode, path=scan / "IMG_0012.png")[1].frames == 1
    assert prepared(Decode, path=scan / "a%04d.png")[1].frames == 1
    assert prepared(Decode, path=scan / "a%d.png")[1].frames == 2


def test_a_range_keeps_its_numbers_and_its_sound(scan, tmp_path):
    for target in ("out", "out.mkv"):
        transfer(scan, tmp_path / target, frames=range(2, 4))
    assert sorted(contents(tmp_path / "out")) == ["r1.wav", "r1_100.DPX", "r1_102.DPX"]
    assert sound_of(tmp_path / "out/r1.wav") == sound_of(tmp_path / "out.mkv") == SOUND[6000:12000]
    assert np.array_equal(np.sort(np.dstack(read_film(tmp_path / "out.mkv")[0])), np.sort(view(2)))


def test_sound_is_chosen_only_when_there_is_no_doubt(scan):
    (scan / "other.WAV").write_bytes((scan / "r1.wav").read_bytes())
    notices = []
    assert prepared(Decode, path=scan, notices=notices)[1].origin.video is None
    assert "several WAV" in notices[0]
    assert prepared(Decode, path=scan, sound=scan / "r1.wav")[1].origin.video == scan / "r1.wav"
    with pytest.raises(InputError, match=r"Thumbs\.db is not a WAV"):
        prepared(Decode, path=scan, sound=scan / "Thumbs.db")
    (scan / "other.WAV").unlink()
    assert prepared(Decode, path=scan, sound="none")[1].origin.video is None


def test_a_video_hands_its_sound_to_a_sequence(scan, tmp_path):
    transfer(scan, tmp_path / "film.mkv")
    transfer(tmp_path / "film.mkv", tmp_path / "out")
    assert sound_of(tmp_path / "out/film.wav") == SOUND
    assert np.array_equal(np.dstack(read_still(tmp_path / "out/000007.dpx").planes), view(7))


@pytest.mark.parametrize("suffix", ["dpx", "tif", "exr", "png"])
def test_any_kind_can_be_written_from_yuv(tmp_path, suffix):
    grey = [[np.full_like(plane, 512) for plane in frame] for frame in make_frames(2, "yuv422p10le")]
    film = write_film(tmp_path / "in.mkv", grey, "yuv422p10le")
    run(tmp_path, film, f"out/f.####.{suffix}")
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [f"f.000{n}.{suffix}" for n in range(2)]
    picture = read_still(tmp_path / f"out/f.0001.{suffix}")
    assert np.dstack(picture.planes) / picture.format.peak == pytest.approx(
        0.225 if suffix == "exr" else 0.511, abs=0.005
    )


def run(tmp_path, source, output, more=""):
    (job := tmp_path / "job.yaml").write_text(
        f"version: 1\nstages:\n  film: {{use: decode, path: '{source}'}}\n{more}"
        f"  master: {{use: encode, picture: {'cut' if more else 'film'}, path: '{output}'}}\n"
    )
    return reelmend.run(job, workers=1, progress=False)


@pytest.mark.parametrize("output", ["out.mkv", "out.mov"])
def test_a_video_starts_at_the_timecode_of_its_first_dpx(scan, tmp_path, output):
    run(tmp_path, scan, output, more="  cut: {use: trim, picture: film, frames: '6:'}\n")
    with av.open(tmp_path / output) as film:
        tags = {name.lower(): value for name, value in (film.metadata | film.streams.video[0].metadata).items()}
    assert tags["timecode"] == "01:00:00:06"


def test_trimmed_frames_keep_their_own_headers(scan, tmp_path):
    run(tmp_path, scan, "out", more="  cut: {use: trim, picture: film, frames: '6:'}\n")
    written = contents(tmp_path / "out")
    assert sound_of(tmp_path / "out/r1.wav") == SOUND[18000:]
    assert {name: contents(scan)[name] for name in ("r1_108.DPX", "r1_110.DPX")} == {
        name: data for name, data in written.items() if name != "r1.wav"
    }


@pytest.mark.parametrize("dtype", [np.float16, np.float32])
def test_floats_stay_in_exr_and_tiff_and_are_converted_for_the_rest(tmp_path, dtype):
    light = np.broadcast_to(np.array([-1, 0.18, 40], dtype), (16, 16, 3)).copy()
    write_exr(tmp_path / "in.exr", light, Fraction(25))
    assert prepared(Decode, path=tmp_path / "in.exr")[1].rate == 25
    for name in ("out.exr", "out.tif"):
        assert transfer(tmp_path / "in.exr", tmp_path / name) == []
        assert np.dstack(read_still(tmp_path / name).planes).tobytes() == light.tobytes()
    for name in ("out.png", "out.dpx", "out.mkv"):
        assert "floats become 16-bit sRGB" in transfer(tmp_path / "in.exr", tmp_path / name)[0]
        [(_, picture)] = prepared(Decode, path=tmp_path / name)[0].read(0)
        assert np.dstack(picture.planes)[0, 0] / 65535 == pytest.approx([0, 0.4614, 1], abs=2e-4)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.unlink(), "102 is missing"),
        (lambda path: path.write_bytes(b""), r"102\.DPX is empty"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), r"102\.DPX is corrupt or cut short"),
        (lambda path: path.write_bytes(cv2.imencode(".png", view(0)[:9])[1]), r"102\.DPX is 64x9"),
    ],
)
def test_a_bad_frame_is_refused_or_else_rebuilt_and_logged(scan, tmp_path, spoil, cause):
    whole = contents(scan)
    spoil(scan / "r1_102.DPX")
    with pytest.raises(InputError, match=f"{cause}.*missing=rebuild"):
        prepared(Decode, path=scan)
    [notice] = transfer(scan, tmp_path / "out", missing="rebuild", chunk=3)
    assert "Frame 3 is rebuilt" in notice
    rebuilt = tmp_path / "out/r1_102.DPX"
    assert Dpx.open(rebuilt)["timecode"] == 0x01000003
    error = np.dstack(read_still(rebuilt).planes) - view(3).astype(float)
    assert np.abs(error).mean() < np.abs(view(2) - view(3).astype(float)).mean() / 5
    assert contents(tmp_path / "out") | {rebuilt.name: whole[rebuilt.name]} == whole


def test_a_rebuilt_frame_depends_on_the_ends_of_its_gap(scan):
    (scan / "r1_102.DPX").unlink()
    source, _ = prepared(Decode, path=scan, missing="rebuild")
    before = source.fingerprint(range(3, 4)), source.fingerprint(range(3))
    (scan / "r1_106.DPX").write_bytes(b"changed")
    assert source.fingerprint(range(3, 4)) != before[0]
    assert source.fingerprint(range(3)) == before[1]


def test_a_long_gap_is_not_rebuilt(scan):
    (scan / "r1_110.DPX").rename(scan / "r1_200.DPX")
    with pytest.raises(InputError, match=r"45 pictures in a row, from r1_110\.DPX"):
        prepared(Decode, path=scan, missing="rebuild")


def test_sound_that_starts_late_is_preceded_by_silence(tmp_path):
    with av.open(str(tmp_path / "late.mkv"), "w") as film:
        video, sound = film.add_stream("ffv1", rate=4, width=16, height=16), film.add_stream("pcm_s16le", rate=8000)
        frame = av.AudioFrame.from_ndarray(np.full((1, 4000), 7, np.int16), "s16", "stereo")
        frame.sample_rate, frame.time_base, frame.pts = 8000, Fraction(1, 8000), 2000
        for _ in range(2):
            film.mux(video.encode(av.VideoFrame.from_ndarray(np.zeros((16, 16), np.uint8), "gray")))
        film.mux([*sound.encode(frame), *sound.encode(), *video.encode()])
    transfer(tmp_path / "late.mkv", tmp_path / "out")
    assert sound_of(tmp_path / "out/late.wav") == bytes(8000) + b"\7\0" * 4000
