"""Whatever a source does with time, a flash and its beep come together in every kind of output."""

import os

import numpy as np
import pytest

from reelmend import InputError, ReelmendError
from reelmend_stages.media.sound import carrier
from timed_films import PITCH, RATE, beeps_in, flashes_in, played_sound, set_edits, sound_packets, write_timed
from transfer import transfer

OUTPUTS = ["out.mkv", "out.mov", "out.mp4", "out/%06d.dpx"]
SLOTS = 50
SEEDS = int(os.environ.get("REELMEND_SEEDS", "5"))


def written(source, name, **options):
    """The notices, and the files that hold the pictures and the sound."""
    target = source.parent / name
    notices = transfer(source, target, chunk=20, **options)
    if "%" not in name:
        return notices, target, target
    return notices, target.parent, next(target.parent.glob("*.wav"), None)


def without_some(slots, flashes, rng):
    """Drop two runs of frames, but neither end, nor a flash or the frames beside it."""
    dropped = {slot for start in rng.integers(1, SLOTS - 2, 2) for slot in range(start, start + rng.integers(1, 8))}
    dropped -= {0, SLOTS - 1, *(flash + step for flash in flashes for step in (-1, 0, 1))}
    return [slot for slot in slots if slot not in dropped]


def with_gaps(folder, flashes, rng):
    """Held frames, and sound that starts late, drops out and ends early."""
    codec, sound_codec, suffix = [("ffv1", "pcm_s16le", "mkv"), ("mpeg2video", "mp2", "ts"), ("ffv1", "ac3", "mkv")][
        rng.integers(3)
    ]
    beeps = [flash / RATE for flash in flashes]
    packets = sound_packets(sound_codec, rng.uniform(0.05, 0.35), rng.uniform(1.8, 2), beeps)
    gap = beeps[0] + 0.15, beeps[0] + rng.uniform(0.2, 0.45)
    packets = [packet for packet in packets if not gap[0] < packet.pts * packet.time_base < gap[1]]
    slots = without_some(range(SLOTS), flashes, rng)
    return write_timed(folder / f"in.{suffix}", slots, flashes, codec, sound_codec, packets), beeps, 2


def with_null_frames(folder, flashes, rng):
    beeps = [flash / RATE for flash in flashes]
    slots, sound = without_some(range(SLOTS), flashes, rng), sound_packets("pcm_s16le", 0, 2, beeps)
    return write_timed(folder / "in.avi", slots, flashes, "ffv1", "pcm_s16le", sound), beeps, 2


def with_edits(folder, flashes, rng):
    codec, sound_codec = [("prores", "pcm_s16le"), ("libx264", "aac")][rng.integers(2)]
    sound = sound_packets(sound_codec, 0, 2, [flash / RATE for flash in flashes])
    path = write_timed(
        folder / "in.mov", range(SLOTS), flashes, codec, sound_codec, sound, options={"bf": "0", "g": "8"}
    )
    edits = [((flash - rng.integers(3, 9)) / RATE, (flash + rng.integers(3, 7)) / RATE) for flash in flashes]
    order = rng.permutation(2)
    lengths = [edits[at][1] - edits[at][0] for at in order]
    beeps = [sum(lengths[:place]) + flashes[at] / RATE - edits[at][0] for place, at in enumerate(order)]
    return set_edits(path, [edits[at] for at in order]), beeps, sum(lengths)


def with_changes(folder, flashes, rng):
    """A broadcast whose sound changes its rate and its channels."""
    codec, beeps, change = str(rng.choice(["ac3", "mp2"])), [flash / RATE for flash in flashes], rng.uniform(0.9, 1.1)
    rates, layouts = rng.permutation([32000, 48000]).tolist(), rng.permutation(["mono", "stereo"]).tolist()
    first = sound_packets(codec, 0.1, change, beeps, rates[0], layouts[0])
    end = float((first[-1].pts + first[-1].duration) * first[-1].time_base)
    rest = sound_packets(codec, end + 0.02, 2, beeps, rates[1], layouts[1])
    return write_timed(folder / "in.ts", range(SLOTS), flashes, "mpeg2video", codec, first + rest), beeps, 2


def with_restarts(folder, flashes, rng):
    """Two recordings end to end, each with its own clock and format of sound."""
    suffix, cut, parts = str(rng.choice(["ts", "vob"])), int(rng.integers(20, 31)), []
    shifts = 3000, int(rng.choice([3000 - cut, 0, 2999, 3000]))  # the same start, far back, a frame back, running on
    for slots, flash, shift, rate in zip((range(cut), range(cut, SLOTS)), flashes, shifts, (48000, 32000), strict=True):
        start, stop, beep = ((slot + shift) / RATE for slot in (slots.start, slots.stop, flash))
        sound, slots = sound_packets("ac3", start, stop, [beep], rate), [slot + shift for slot in slots]
        parts.append(
            write_timed(folder / f"in.{suffix}", slots, [flash + shift], "mpeg2video", "ac3", sound).read_bytes()
        )
    (path := folder / f"in.{suffix}").write_bytes(b"".join(parts))
    return path, [flash / RATE for flash in flashes], 2


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("make", [with_gaps, with_null_frames, with_edits, with_changes, with_restarts])
def test_flash_and_beep_come_together_in_every_output_whole_or_trimmed(tmp_path, make, seed):
    rng = np.random.default_rng(seed)
    source, times, length = make(tmp_path, [int(rng.integers(12, 17)), int(rng.integers(35, 42))], rng)
    for name in OUTPUTS:
        _, pictures, sound = written(source, name)
        (flashes, lasts), (beeps, pitches) = flashes_in(pictures), beeps_in(sound)
        assert beeps == pytest.approx(flashes, abs=0.002 if make in (with_null_frames, with_edits) else 0.011), name
        assert pitches == pytest.approx([PITCH] * 2, abs=20), name
        assert np.diff(flashes) == pytest.approx(np.diff(times), abs=0.002), name
        assert lasts == pytest.approx(length, abs=0.002), name
    name = OUTPUTS[seed % 4].replace("out", "part")
    _, pictures, sound = written(source, name, frames=slice(1, -1))
    assert beeps_in(sound)[0] == pytest.approx(flashes_in(pictures)[0], abs=0.011)


def test_aac_that_changes_rate_in_a_transport_stream_has_no_false_gaps(tmp_path):
    parts = []
    for slots, rate in ((range(25), 32000), (range(25, 75), 48000)):
        sound = sound_packets("aac", slots.start / RATE + 0.1, slots.stop / RATE, [2.4], rate)
        parts.append(write_timed(tmp_path / "in.ts", slots, [60], "mpeg2video", "aac", sound).read_bytes())
    (source := tmp_path / "in.ts").write_bytes(b"".join(parts))
    notices, pictures, sound = written(source, "out.mov")
    assert "from 32000 Hz mono to 48000 Hz mono" in notices[0]
    assert "overlaps" not in notices[0]
    assert beeps_in(sound)[0] == pytest.approx(flashes_in(pictures)[0], abs=0.002)


@pytest.mark.parametrize("suffix", ["ts", "vob"])
@pytest.mark.parametrize("name", OUTPUTS[:3])
def test_an_output_does_not_wait_for_an_mpeg_clock_that_starts_late(tmp_path, name, suffix):
    sound = sound_packets("ac3", 1.4, 2.4, [2])
    source = write_timed(tmp_path / f"in.{suffix}", range(35, 60), [50], "mpeg2video", "ac3", sound)
    _, pictures, sound = written(source, name)
    assert flashes_in(pictures)[0] + beeps_in(sound)[0] == pytest.approx([0.6, 0.6], abs=0.01)


@pytest.mark.parametrize("name", OUTPUTS)
def test_sound_is_cut_to_the_sample_where_an_edit_list_cuts(tmp_path, name):
    sound = sound_packets("pcm_s16le", 0, 3, [2.4])
    source = write_timed(tmp_path / "in.mov", range(75), [60], "prores", "pcm_s16le", sound)
    notices, _, sound = written(set_edits(source, [(0.2, 1), (2, 2.8)]), name)
    assert "cut as its edit list says, first at frame 20" in notices[-1]
    assert beeps_in(sound)[0] == pytest.approx([1.2], abs=2e-4)
    assert len(played_sound(sound)[2]) == pytest.approx(76800, abs=1024 * (name == "out.mp4"))


def test_notices_name_the_frames_at_which_sound_starts_breaks_and_ends(tmp_path):
    packets = [packet for packet in sound_packets("pcm_s16le", 0.4, 1.6, [1.2]) if not 38400 <= packet.pts < 48000]
    source = write_timed(tmp_path / "in.mkv", range(SLOTS), [30], "ffv1", "pcm_s16le", packets)
    [notice] = transfer(source, tmp_path / "out.mkv")
    assert "starts 0.40 s late, at frame 10; it ends 0.40 s early, at frame 40; it has a gap at frame 20" in notice


@pytest.mark.parametrize(("suffix", "codec"), [("ts", "ac3"), ("vob", "ac3"), ("mpg", "mp2")])
def test_a_track_that_begins_beyond_ffmpegs_first_look_is_found(tmp_path, suffix, codec):
    sound = sound_packets(codec, 11, 12, [11.6])
    source = write_timed(tmp_path / f"in.{suffix}", range(300), [290], "mpeg2video", codec, sound)
    for name in OUTPUTS[:2]:
        notices, pictures, sound = written(source, name)
        assert "late, at frame 274" in notices[0]
        assert beeps_in(sound)[0] == pytest.approx(flashes_in(pictures)[0], abs=0.002)


@pytest.mark.parametrize("name", OUTPUTS)
def test_null_frames_at_either_end_of_an_avi_keep_their_time(tmp_path, name):
    source = write_timed(
        tmp_path / "in.avi",
        range(30),
        [15],
        "ffv1",
        "pcm_s16le",
        sound_packets("pcm_s16le", 0, 1.2, [0.6]),
        options={"g": "1"},
    )
    data = bytearray(source.read_bytes())
    movie, index = data.index(b"movi"), data.index(b"idx1")
    entries = [at for at in range(index + 8, len(data), 16) if data[at : at + 4] == b"00dc"]
    for entry in entries[:2] + entries[-6:]:
        place, size = (int.from_bytes(data[entry + at : entry + at + 4], "little") for at in (8, 12))
        data[movie + place + 4 : movie + place + 16] = bytes(4) + b"JUNK" + (size - 8).to_bytes(4, "little")
        data[entry + 4 : entry + 8] = data[entry + 12 : entry + 16] = bytes(4)
    source.write_bytes(data)
    _, pictures, sound = written(source, name)
    flashes, length = flashes_in(pictures)
    assert flashes + beeps_in(sound)[0] == pytest.approx([0.6, 0.6], abs=0.002)
    assert length == pytest.approx(1.2 if pictures.is_dir() else 1.12, abs=0.002)


def test_a_folder_raises_its_rate_rather_than_drop_a_frame(tmp_path):
    slots = [*range(0, 40, 2), *range(40, 50)]
    notices, pictures, _ = written(write_timed(tmp_path / "in.mkv", slots, [47], "ffv1"), OUTPUTS[3])
    assert "its 30 frames become" in notices[0]
    assert flashes_in(pictures) == (pytest.approx([47 / RATE], abs=0.021), pytest.approx(2, abs=0.021))


def test_a_broken_timestamp_is_refused_with_the_limit_before_it_fills_a_folder(tmp_path):
    source = write_timed(tmp_path / "in.mkv", [0, 1, 2, 3, 4, 200_004], [], "ffv1")
    with pytest.raises(InputError, match=r"Frame 4 .* 8000 s, .* at most 3600 s"):
        transfer(source, tmp_path / "out")


def test_a_track_that_comes_out_short_fails_the_join(tmp_path, monkeypatch):
    source = write_timed(tmp_path / "in.mkv", range(25), [], "ffv1", "pcm_s16le", sound_packets("pcm_s16le", 0, 1, []))
    monkeypatch.setattr(carrier, "is_spare", lambda packet: packet.pts >= 500)
    with pytest.raises(ReelmendError, match=r"sound stream 1 from 0.000 to 0.500 s, .* 0.000 to 1.000 s"):
        transfer(source, tmp_path / "out.mkv")


def test_a_master_keeps_every_sample_of_a_recorder_whose_clock_ran_fast(tmp_path):
    packets = sound_packets("pcm_s16le", 0, 2.05, [1.64])
    for packet in packets:
        packet.pts = packet.dts = packet.pts * 40 // 41
    source = write_timed(tmp_path / "in.mkv", range(SLOTS), [40], "ffv1", "pcm_s16le", packets)
    assert "overlaps itself" in transfer(source, tmp_path / "out.mkv")[0]
    assert np.array_equal(played_sound(tmp_path / "out.mkv")[2], played_sound(source)[2])
    transfer(source, tmp_path / "out.mov")
    assert beeps_in(tmp_path / "out.mov")[0] == pytest.approx([1.6], abs=0.02)


def test_sound_that_doubles_back_is_in_step_in_a_master(tmp_path):
    sound = sound_packets("mp2", 0, 2.24, [1.84])
    for packet in sound[40:]:  # ten packets share one time, as a muxer leaves them when the clock steps back
        packet.pts = packet.dts = max(packet.pts - 11520, sound[39].pts)
    source = write_timed(tmp_path / "plain.mkv", range(SLOTS), [40], "ffv1", "mp2", sound)
    assert "has its overlaps dropped" in transfer(source, tmp_path / "out.mkv")[-1]
    assert beeps_in(tmp_path / "out.mkv")[0] == pytest.approx([1.6], abs=0.02)
