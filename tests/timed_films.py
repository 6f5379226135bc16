"""Make films with a flash and a beep at known times, and find them again with PyAV alone."""

import re
import struct
from fractions import Fraction

import av
import numpy as np

RATE = 25
BEEP = 0.04  # seconds, of a tone of
PITCH = 1000


def tone(seconds, beeps):
    is_on = sum((seconds >= beep) & (seconds < beep + BEEP) for beep in beeps)
    return (20000 * is_on * np.sin(2 * np.pi * PITCH * seconds)).astype(np.int16)


def sound_packets(codec, start, stop, beeps, rate=48000, layout="mono"):
    """Packets whose times allow for the encoder's delay."""
    encoder = av.CodecContext.create(codec, "w")
    encoder.sample_rate, encoder.layout, encoder.time_base = rate, layout, Fraction(1, rate)
    encoder.format, encoder.bit_rate = encoder.codec.audio_formats[0], 192_000
    packets, first, last = [], round(start * rate), round(stop * rate)
    for at in range(first, last, rate // 50):
        samples = tone(np.arange(at, min(at + rate // 50, last)) / rate, beeps).repeat(encoder.channels)
        frame = av.AudioFrame.from_ndarray(samples[None], "s16", layout)
        frame.sample_rate, frame.time_base, frame.pts = rate, encoder.time_base, at
        packets += encoder.encode(frame)
    return packets + encoder.encode(None)


def write_timed(path, slots, flashes, codec, sound_codec=None, sound=(), *, size=(32, 32), options=None, tags=None):
    """A frame in each of `slots`, white in those of `flashes`, with these packets of sound."""
    with av.open(str(path), "w") as film:
        film.metadata.update(tags or {})
        video = film.add_stream(codec, rate=RATE, width=size[0], height=size[1], options=options or {})
        video.pix_fmt = "yuv422p10le" if codec == "prores" else "yuv420p"
        video.codec_context.thread_count = 1
        packets = list(sound)
        if sound_codec:
            voice = film.add_stream(sound_codec, rate=int(1 / packets[0].time_base), layout="mono")
            for packet in packets:
                packet.stream = voice
        for slot in slots:
            frame = av.VideoFrame.from_ndarray(np.full(size[::-1], 255 if slot in flashes else 40, np.uint8), "gray")
            frame.pts, frame.time_base = slot, Fraction(1, RATE)
            packets += video.encode(frame)
        packets += video.encode()
        film.mux(sorted(packets, key=lambda packet: packet.dts * packet.time_base))
    return path


def set_edits(path, edits):
    """Have each track of a QuickTime file play only these (start, stop) seconds, one after another."""

    def rewritten(data, scale=0):
        atoms, at = b"", 0
        while at < len(data):
            size, kind = struct.unpack_from(">I4s", data, at)
            body, at = data[at + 8 : at + size], at + size
            if kind in (b"moov", b"edts"):
                body = rewritten(body, scale)
            elif kind == b"trak":
                body = rewritten(body, struct.unpack_from(">I", body, body.index(b"mdhd") + 16)[0])
            elif kind == b"elst":
                priming = struct.unpack_from(">I", body, 12)[0]
                rows = [
                    (round(1000 * (stop - start)), priming + round(start * scale), 1 << 16) for start, stop in edits
                ]
                body = struct.pack(">II", 0, len(rows)) + b"".join(struct.pack(">III", *row) for row in rows)
            atoms += struct.pack(">I4s", len(body) + 8, kind) + body
        return atoms

    path.write_bytes(rewritten(path.read_bytes()))
    return path


def played_sound(path):
    """The start, the rate, and the mix of a track that is played straight through, as most players do."""
    with av.open(str(path)) as film:
        frames = list(film.decode(audio=0))
        keeps_gaps = film.format.name.startswith("matroska")
    [(rate, _)] = {(frame.sample_rate, frame.layout.nb_channels) for frame in frames}
    parts, count = [], 0
    for frame in frames:
        late = round((frame.time - frames[0].time) * rate) - count
        parts.append(np.zeros(late if keeps_gaps and late > rate / 100 else 0))
        samples = frame.to_ndarray()
        parts.append((samples if frame.format.is_planar else samples.reshape(frame.samples, -1).T).mean(0))
        count += len(parts[-2]) + frame.samples
    return frames[0].time, rate, np.concatenate(parts).astype(float)


def beeps_in(path):
    """The second at which each beep starts, and its pitch."""
    start, rate, samples = played_sound(path)
    loud = np.flatnonzero(np.abs(samples) > np.abs(samples).max() / 2)
    onsets = loud[np.diff(loud, prepend=-rate) > rate * BEEP]
    spectra = (np.abs(np.fft.rfft(samples[at : at + round(rate * BEEP)], rate // 10)) for at in onsets)
    return [start + at / rate for at in onsets], [10 * int(spectrum.argmax()) for spectrum in spectra]


def flashes_in(path):
    """The second at which each flash starts, and the seconds from the first frame to the end of the last."""
    if path.is_dir():
        files = sorted(path.glob("*.dpx"))
        [rate] = {struct.unpack_from(">f", file.read_bytes(), 1724)[0] for file in files}
        numbers = [int(re.sub(r"\D", "", file.name)) for file in files]
        assert np.ptp(numbers) == len(files) - 1
        times, levels, length = np.arange(len(files)) / rate, [], len(files) / rate
        for file in files:
            [frame] = av.CodecContext.create("dpx", "r").decode(av.Packet(file.read_bytes()))
            levels.append(frame.to_ndarray(format="rgb24").mean())
    else:
        with av.open(str(path)) as film:
            packets = [(packet, packet.decode()) for packet in film.demux(video=0)]
            frames = [frame for _, decoded in packets for frame in decoded]
            end = max((packet.pts + packet.duration) * packet.time_base for packet, _ in packets if packet.size)
        times, levels = [frame.time for frame in frames], [frame.to_ndarray(format="rgb24").mean() for frame in frames]
        length = float(end) - times[0]
    rises = np.flatnonzero(np.diff((np.array(levels) > 128).astype(int), prepend=0) > 0)
    return [times[frame] for frame in rises], length
