"""What a source states reaches each output that can hold it, and a notice names it where it does not."""

import shutil
import struct
import subprocess
import zlib
from fractions import Fraction

import av
import numpy as np
import OpenImageIO
import pytest
from PIL import Image

import reelmend
from films import make_frames, read_film, read_times, same_frames, write_film
from reelmend import InputError, PixelFormat
from reelmend_stages.media.account import Fate, Item
from reelmend_stages.media.decode import Decode
from reelmend_stages.media.encode import Encode
from reelmend_stages.media.formats.dpx import Dpx, blank_dpx
from reelmend_stages.media.origin import origin_of
from reelmend_stages.media.sequence.read_image import read_still
from reelmend_stages.media.source_timecode import timecode_at
from reelmend_stages.review.films import open_films
from reelmend_stages.review.ledger import Ledger
from sources import write_apertured, write_broadcast_wav, write_imx, write_reel
from timed_films import sound_packets
from transfer import prepared, transfer, write_segments

VIDEOS = ["out.mkv", "out.mov", "out.mp4"]
NTSC = Fraction(30000, 1001)
needs_mediaconch = pytest.mark.skipif(not shutil.which("mediaconch"), reason="mediaconch is not installed")


def write_scan(folder, samples, rate=24, aspect=0, orientation=1, count=3, fields=()):
    """`fields` are each an offset, a type and a value. The timecode counts on."""
    folder.mkdir()
    for frame in range(count):
        dpx, data = blank_dpx(
            samples.shape, PixelFormat("rgb", 10), rate=Fraction(rate), aspect=Fraction(aspect), orientation=orientation
        )
        dpx.fill(data, samples)
        for offset, kind, value in fields:
            struct.pack_into(f">{kind}", data, offset, value + frame * (offset == 1920))
        (folder / f"{frame + 1:04}.dpx").write_bytes(data)
    return folder


def halves(first, second):
    return np.concatenate([np.full((16, 32, 3), colour, np.uint16) for colour in (first, second)])


def video_scan(folder):
    fields = (784, "I", 64), (792, "I", 940), (801, "B", 6), (802, "B", 6), (1920, "I", 0x01000040)
    return write_scan(folder / "scan", halves(64, 940), NTSC, fields=fields)


def tags_of(path):
    with av.open(str(path)) as film:
        places = [film.metadata, *(stream.metadata for stream in film.streams)]
    return {name.lower(): value for tags in places for name, value in tags.items()}


def colours_of(path):
    with av.open(str(path)) as film:
        frame = next(film.decode(video=0))
    return frame.color_range, frame.colorspace, frame.color_primaries, frame.color_trc


def top_level_elements(data):
    def number(at):
        width = 9 - data[at].bit_length()
        return int.from_bytes(data[at : at + width]) & ~(1 << 7 * width), at + width

    at = number(data.index(bytes.fromhex("18538067")) + 4)[1]
    while at < len(data):
        kind, at = number(at)
        size, at = number(at)
        if kind != 0x6C:  # Void
            yield data[at : at + size]
        at += size


def masters(folder):
    """A master from each kind of source."""
    hdr = {"x264-params": "mastering-display=G(1,2)B(3,4)R(5,6)WP(7,8)L(100,5):cll=1000,400:tff=1"}
    look = {"sample_aspect_ratio": Fraction(4, 3), "options": hdr, "sound": [{"codec": "aac"}] * 2}
    sources = [write_reel(folder / "reel.mov"), write_apertured(folder / "tape.mov"), video_scan(folder)]
    sources.append(write_film(folder / "hdr.mp4", make_frames(3), codec="libx264", **look))
    sources.append(write_film(folder / "tv.ts", make_frames(3), codec="mpeg2video", sound=[{"codec": "mp2"}]))
    for pixels, size in [("gray16le", (33, 21)), ("gbrap", (9, 9)), ("yuv411p", (45, 31)), ("yuva444p16le", (16, 8))]:
        frames = make_frames(2, pixels, *size)
        sources.append(write_film(folder / f"{pixels}.mkv", frames, pixels, options={"level": "1"}))
    for source in sources:
        transfer(source, master := folder / f"{source.stem}-master.mkv")
        yield master


def test_every_top_level_element_of_a_master_has_a_true_crc(tmp_path):
    for master in masters(tmp_path):
        bodies = list(top_level_elements(master.read_bytes()))
        assert len(bodies) >= 5
        for body in bodies:
            assert body[:6] == b"\xbf\x84" + zlib.crc32(body[6:]).to_bytes(4, "little"), master.name


def verdicts(*paths):
    home = {"HOME": str(paths[0].parent)}  # it keeps a database there
    command = [shutil.which("mediaconch"), "-fs", *paths]
    return subprocess.run(command, capture_output=True, text=True, check=True, env=home).stdout.strip().splitlines()


@needs_mediaconch
def test_every_master_passes_mediaconch(tmp_path):
    paths = list(masters(tmp_path))
    assert [line for line in verdicts(*paths) if line] == [f"pass! {path}" for path in paths]


@needs_mediaconch
def test_a_turned_master_says_how_to_pass_mediaconch(tmp_path):
    scan = write_scan(tmp_path / "scan", halves(0, 1023), orientation=4)
    assert "`orientation` to false" in transfer(scan, tmp_path / "out.mkv")[0]
    (source, clip), notices = prepared(Decode, path=scan), []
    sink, _ = prepared(Encode, {"picture": [clip]}, path=tmp_path / "plain.mkv", orientation=False, notices=notices)
    sink.join(write_segments(sink, source, range(3), 3, tmp_path), sink.target)
    assert verdicts(sink.target) == [f"pass! {sink.target}"]
    assert "the orientation is left out" in notices[0]


@pytest.mark.parametrize("name", VIDEOS)
def test_colours_stated_only_by_the_container_and_the_reel_name_carry_over(tmp_path, name):
    notices = transfer(write_reel(tmp_path / "in.mov"), tmp_path / name)
    assert colours_of(tmp_path / name)[1:] == (1, 1, 1)
    assert tags_of(tmp_path / name).get("reel_name") == (None if name == "out.mp4" else "A001")
    assert any("the reel name A001 is left out" in notice for notice in notices) == (name == "out.mp4")


@pytest.mark.parametrize("kind", ["dpx", "exr"])
def test_a_videos_timecode_reel_and_rate_go_into_the_headers_of_its_pictures(tmp_path, kind):
    transfer(write_reel(tmp_path / "in.mov"), tmp_path / f"out/%04d.{kind}", frames=range(2, 4))
    _, clip = prepared(Decode, path=tmp_path / "out")
    assert [timecode_at(clip, frame) for frame in range(2)] == ["01:00:00:02", "01:00:00:03"]
    assert (origin_of(clip).reel, clip.rate) == ("A001", 25)
    assert int(tags_of(tmp_path / "out/in.wav")["time_reference"]) == 48000 * 3600 + 2 * 1920


def test_the_account_has_a_fate_for_everything_that_the_source_holds(tmp_path):
    _, clip = prepared(Decode, path=write_reel(tmp_path / "in.mov"))
    for name, kept in [("out.mkv", True), ("out", False)]:
        account = prepared(Encode, {"picture": [clip]}, path=tmp_path / name, kind=None if kept else "tiff")[0].account
        for item in (Item.RATE, Item.TIMECODE, Item.REEL, Item.COLOURS):
            assert account.properties[item].fate == (Fate.KEPT if kept else Fate.LOST)
        assert account.streams["sound stream 1"].fate == Fate.KEPT
        assert len(list(account.notices())) == (not kept)


def test_pal_prores_has_the_matrix_code_that_prores_knows(tmp_path):
    transfer(write_film(tmp_path / "in.mkv", make_frames(1), colorspace=5, color_primaries=5), tmp_path / "out.mov")
    data = (tmp_path / "out.mov").read_bytes()
    assert data[data.index(b"icpf") + 20] == data[data.index(b"nclc") + 9] == 6


@pytest.mark.parametrize("name", VIDEOS)
def test_a_clean_aperture_carries_over_and_back(tmp_path, name):
    transfer(write_apertured(tmp_path / "in.mov"), tmp_path / name)
    transfer(tmp_path / name, tmp_path / "back.mov")
    data = (tmp_path / "back.mov").read_bytes()
    assert struct.unpack_from(">4IiIiI", data, data.index(b"clap") + 4) == (56, 1, 44, 1, -4, 2, 0, 2)
    assert struct.unpack_from(">II", data, data.index(b"pasp") + 4) == (10, 11)
    assert tags_of(tmp_path / "back.mov")["handler_name"] == "VideoHandler"
    assert "the clean aperture of 56x44 is left out" in transfer(tmp_path / name, tmp_path / "out")[0]


def test_the_display_area_of_an_mxf_is_its_aperture_and_gives_its_pixels_shape(tmp_path):
    transfer(write_imx(tmp_path / "in.mxf"), tmp_path / "out.mkv")
    tags = origin_of(prepared(Decode, path=tmp_path / "out.mkv")[1]).colour_tags
    assert (tags.aperture[1:], tags.aspect) == ((0, 16, 0, 0), Fraction(2, 3))


@pytest.mark.parametrize(("layout", "is_told"), [("quad", True), ("5.1", False), ("5.1(side)", False)])
def test_a_master_tells_of_a_channel_layout_that_it_cannot_state(tmp_path, layout, is_told):
    scan = write_scan(tmp_path / "scan", halves(0, 1023))
    with av.open(str(scan / "mix.wav"), "w") as wav:
        voice = wav.add_stream("pcm_s16le", rate=48000, layout=layout)
        for packet in sound_packets("pcm_s16le", 0, 0.125, [0.04], layout=layout):
            packet.stream = voice
            wav.mux(packet)
    told = ["out.mkv: it cannot say that the channels of sound stream 0 are quad."]
    assert transfer(scan, tmp_path / "out.mkv") == told * is_told


@pytest.mark.parametrize("name", VIDEOS)
def test_a_dpx_at_video_levels_keeps_its_levels_colours_and_drop_frame_timecode(tmp_path, name):
    transfer(video_scan(tmp_path), tmp_path / name)
    [plane, *_] = read_film(tmp_path / name)[0]
    levels = plane[[2, -2], 8] * {"out.mkv": 1, "out.mov": 0.25, "out.mp4": 4.0}[name]  # as 10 bits
    assert levels == pytest.approx([64, 940], abs=1)
    found = colours_of(tmp_path / name)
    assert (found[0], *found[2:]) == (1, 1, 1)
    assert tags_of(tmp_path / name)["timecode"] == "01:00:00;00"


def test_video_levels_go_back_into_dpx_are_stretched_for_exr_and_are_told_for_tiff(tmp_path):
    transfer(video_scan(tmp_path), tmp_path / "out.mkv")
    transfer(tmp_path / "out.mkv", tmp_path / "dpx")
    dpx = Dpx.open(tmp_path / "dpx/000001.dpx")
    assert [dpx[name] for name in ("black", "white", "transfer", "timecode")] == [64, 940, 6, 0x01000041]
    transfer(tmp_path / "scan", tmp_path / "exr/*.exr")
    assert read_still(tmp_path / "exr/0001.exr").planes[0][[0, -1], 0] == pytest.approx([0, 1], abs=0.003)
    assert "video levels" in transfer(tmp_path / "scan", tmp_path / "tif/*.tif")[0]


def test_a_bottom_up_dpx_is_upright_in_exr_and_keeps_its_aspect_in_every_kind(tmp_path):
    scan = write_scan(tmp_path / "scan", halves((0, 0, 1023), (1023, 0, 0)), aspect=2, orientation=4)
    for kind in ("exr", "tif", "png"):
        transfer(scan, tmp_path / f"{kind}/*.{kind}")
        assert origin_of(prepared(Decode, path=tmp_path / kind)[1]).colour_tags.aspect == 2
    for name in ("exr/0001.exr", "tif/0001.tif"):
        assert OpenImageIO.ImageBuf(str(tmp_path / name)).spec().getattribute("PixelAspectRatio") == 2
    assert np.dstack(read_still(tmp_path / "exr/0001.exr").planes)[0, 0].tolist() == [1, 0, 0]


def test_an_infrared_channel_does_not_become_alpha_in_silence(tmp_path):
    Image.frombytes("RGBX", (16, 16), bytes(range(256)) * 4).save(source := tmp_path / "in.tif")
    assert transfer(source, tmp_path / "out.tif") == []
    with Image.open(tmp_path / "out.tif") as image:
        assert image.tag_v2[338] == (0,)  # ExtraSamples: unspecified
    for name in ("out.png", "out.mkv", "out.mov"):
        assert "the extra channel is not alpha" in transfer(source, tmp_path / name)[0]


def test_a_trimmed_broadcast_wav_has_the_time_of_its_first_sample(tmp_path):
    scan = write_scan(tmp_path / "scan", halves(0, 1023), count=6)
    write_broadcast_wav(scan / "mix.wav", 12000, 172_800_000)
    for name in ("out", "out.mkv"):
        transfer(scan, tmp_path / name, frames=range(2, 5))
    data = (tmp_path / "out/mix.wav").read_bytes()
    description, reference = struct.unpack_from("<256s82xQ", data, data.index(b"bext") + 8)
    assert (description.rstrip(b"\0"), reference) == (b"Reel one", 172_804_000)
    assert tags_of(tmp_path / "out.mkv")["time_reference"] == "172804000"


def run(folder, source, output, frames):
    (job := folder / "job.yaml").write_text(
        f"version: 1\nstages:\n  film: {{use: decode, path: {source}}}\n"
        f"  out: {{use: encode, picture: film, path: {output}}}"
    )
    notices = []
    reelmend.run(job, workers=1, notice=notices.append, frames=frames)
    return notices


def test_one_frame_can_be_written_as_a_picture(tmp_path):
    scan = write_scan(tmp_path / "scan", halves(0, 1023), count=6, fields=[(1920, "I", 0x01000000)])
    with pytest.raises(InputError, match="holds one frame, and the film has 2"):
        run(tmp_path, "scan", "one.dpx", "3:5")
    run(tmp_path, "scan", "one.dpx", "4:5")
    assert (tmp_path / "one.dpx").read_bytes() == (scan / "0005.dpx").read_bytes()


@pytest.mark.parametrize("name", VIDEOS)
@pytest.mark.parametrize("source", ["in.mp4", "in.mkv"])
def test_rate_retimes_a_silent_video(tmp_path, source, name):
    write_film(tmp_path / source, make_frames(10), codec="libx264", rate=NTSC)
    transfer(tmp_path / source, tmp_path / name, rate=16)
    assert read_times(tmp_path / name) == pytest.approx(np.arange(10) / 16, abs=6e-4)
    with av.open(str(tmp_path / name)) as film:
        assert film.streams.video[0].average_rate == 16


def test_rate_leaves_a_video_with_sound_alone_and_says_how_to_retime_it(tmp_path):
    source, notices = write_film(tmp_path / "in.mkv", make_frames(10), sound=True), []
    assert prepared(Decode, path=source, rate=16, notices=notices)[1].rate == 24
    assert "`rate` is not used" in notices[0]
    assert transfer(source, tmp_path / "out.mkv", rate=16, sound="none") == []
    with av.open(str(tmp_path / "out.mkv")) as film:
        assert [stream.average_rate for stream in film.streams] == [16]


def test_a_retimed_scan_has_a_timecode_that_exists_at_its_rate(tmp_path):
    scan = write_scan(tmp_path / "scan", halves(0, 1023), fields=[(1920, "I", 0x01000020)])
    assert "01:00:00:20 does not exist at 16" in transfer(scan, tmp_path / "out.mkv", rate=16)[0]
    assert tags_of(tmp_path / "out.mkv")["timecode"] == "01:00:00:15"
    transfer(scan, tmp_path / "out", rate=16)
    headers = [Dpx.open(path) for path in sorted((tmp_path / "out").iterdir())]
    assert [(dpx.rate, dpx["timecode"]) for dpx in headers] == [(16, 0x01000015), (16, 0x01000100), (16, 0x01000101)]


def test_a_report_finds_its_frames_in_a_folder_that_repeats_some(tmp_path):
    source = write_film(tmp_path / "in.mkv", make_frames(4, "gbrp"), "gbrp", times=[0, 40, 160, 200], rate=25)
    Image.new("L", (64, 48)).save(tmp_path / "mask.png")
    outputs = {"output": tmp_path / "out", "ledger": tmp_path / "ledger"}
    reelmend.restore(source, preset="fill", mask=tmp_path / "mask.png", workers=1, **outputs)
    ledger = Ledger(tmp_path / "ledger")
    assert "repeats the frames" in ledger.header.irreversible
    pairs = [pair for _, pair in open_films(ledger, None, None).read(ledger, range(4))]
    assert same_frames([pair.after.planes for pair in pairs], [pair.before.planes for pair in pairs])
