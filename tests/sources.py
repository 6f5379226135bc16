"""Small files with the headers that cameras, scanners and recorders write."""

import struct
from fractions import Fraction

import av

from films import make_frames, video_frame, write_film
from timed_films import sound_packets


def write_reel(path):
    """ProRes with sound, a timecode and a reel name, whose colours are stated only in the container."""
    with av.open(str(path), "w") as film:
        video = film.add_stream("prores", rate=25, width=64, height=48, pix_fmt="yuv422p10le")
        video.colorspace = video.color_primaries = video.color_trc = 1
        video.metadata.update(timecode="01:00:00:00", reel_name="A001")
        voice = film.add_stream("pcm_s16le", rate=48000, layout="mono")
        for number, planes in enumerate(make_frames(5, "yuv422p10le")):
            frame = video_frame(planes, "yuv422p10le")
            frame.pts, frame.time_base = number, Fraction(1, 25)
            for packet in video.encode(frame):
                memoryview(packet)[22:25] = b"\2\2\2"
                film.mux(packet)
        for packet in sound_packets("pcm_s16le", 0, 0.2, [0.1]):
            packet.stream = voice
            film.mux(packet)
    return path


def write_apertured(path):
    """64x48 with pixels of 10:11, of which 56x44 are shown, two to the left of the centre."""
    frames, aspect = make_frames(3, "yuv422p10le"), Fraction(10, 11)
    data = bytearray(write_film(path, frames, "yuv422p10le", codec="v210", sample_aspect_ratio=aspect).read_bytes())
    struct.pack_into(">4IiIiI", data, data.rindex(b"clap") + 4, 56, 1, 44, 1, -2, 1, 0, 1)
    path.write_bytes(data)
    return path


def write_imx(path):
    """Interlaced MXF of 64x48, whose top 16 lines are blanking. The rest is shown at 4:3."""
    data = bytearray(write_film(path, make_frames(3, "yuv420p"), codec="mpeg2video", rate=25).read_bytes())
    for tag, value in {0x3208: 16, 0x320B: 8}.items():  # the height and the offset of what is shown, in one field
        struct.pack_into(">I", data, data.index(struct.pack(">HH", tag, 4)) + 4, value)
    data[data.index(b"\x32\x0c\0\1") + 4] = 1
    path.write_bytes(data)
    return path


def write_broadcast_wav(path, samples, time_reference):
    chunks = {
        b"bext": struct.pack("<256s82xQH254x", b"Reel one", time_reference, 1),
        b"fmt ": struct.pack("<HHIIHH", 1, 1, 48000, 96000, 2, 16),
        b"iXML": b"<BWFXML></BWFXML> ",
        b"data": bytes(at % 251 for at in range(2 * samples)),
    }
    body = b"WAVE" + b"".join(name + struct.pack("<I", len(data)) + data for name, data in chunks.items())
    path.write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    return path
