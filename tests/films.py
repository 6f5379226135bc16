"""Write and read real films with PyAV alone, so that tests do not check the product against itself.

A frame is a list of 2D arrays in FFmpeg's plane order: Y, U, V or G, B, R, and then alpha.
"""

from fractions import Fraction

import av
import numpy as np

SAMPLE_RATE = 48000


def plane_views(frame):
    """The samples of a frame in a planar format, without their padding."""
    dtype = np.uint8 if frame.format.components[0].bits <= 8 else np.uint16
    return [np.frombuffer(plane, dtype).reshape(plane.height, -1)[:, : plane.width] for plane in frame.planes]


def make_frames(count, pixel_format="yuv420p", width=64, height=48, seed=0):
    """A smooth texture that pans a pixel a frame, with grain in every bit so that no two frames are alike."""
    rng = np.random.default_rng(seed)
    blank = av.VideoFrame(width, height, pixel_format)
    peak = (1 << blank.format.components[0].bits) - 1

    def plane(view, frame, phase):
        rows, columns = np.indices(view.shape) * (width / view.shape[1])
        waves = np.sin((columns + frame) / 5 + phase) + np.cos(rows / 4 + (columns + frame) / 11)
        return ((0.5 + 0.15 * waves + rng.normal(0, 0.005, view.shape)) * peak).astype(view.dtype)

    return [[plane(view, frame, phase) for phase, view in enumerate(plane_views(blank))] for frame in range(count)]


def video_frame(planes, pixel_format):
    frame = av.VideoFrame(planes[0].shape[1], planes[0].shape[0], pixel_format)
    for view, plane in zip(plane_views(frame), planes, strict=True):
        view[:] = plane
    return frame


def write_film(
    path,
    frames,
    pixel_format="yuv420p",
    *,
    codec="ffv1",
    rate=24,
    options=None,
    times=None,
    sound=(),
    tags=None,
    rotation=0,
    **look,
):
    """Write `frames`, and return the path.

    `times` are milliseconds, for a variable rate. `sound` is True for one PCM track, or a dict for each track with
    any of codec, language and start (seconds); sound comes before the video in the file. `look` sets attributes of
    the encoder, such as colorspace.
    """
    tracks = [{}] if sound is True else sound or []
    time_base = Fraction(1, 1000) if times else 1 / Fraction(rate)
    with av.open(f"file:{path}", "w") as film:
        film.metadata.update(tags or {})
        voices = [film.add_stream(track.get("codec", "pcm_s16le"), rate=SAMPLE_RATE, layout="mono") for track in tracks]
        video = film.add_stream(
            codec, rate=rate, options=options or ({"level": "3", "g": "1"} if codec == "ffv1" else {})
        )
        video.codec_context.height, video.codec_context.width = frames[0][0].shape
        video.codec_context.pix_fmt = (
            {"gbrp": "bgr0", "gbrap": "bgra"}.get(pixel_format, pixel_format) if codec == "ffv1" else pixel_format
        )
        for name, value in {"thread_count": 1, "time_base": time_base, **look}.items():
            setattr(video.codec_context, name, value)
        if rotation:
            video.set_display_rotation(rotation)
        packets = []
        for voice, track in zip(voices, tracks, strict=True):
            voice.metadata["language"] = track.get("language", "eng")
        for voice, track in zip(voices, tracks, strict=True):
            packets += _tone(voice, track.get("start", 0), times[-1] / 1000 if times else len(frames) / rate)
        for number, planes in enumerate(frames):
            frame = video_frame(planes, pixel_format)
            frame.pts, frame.time_base = times[number] if times else number, time_base
            packets += video.encode(frame)
        packets += video.encode()
        film.mux(sorted(packets, key=lambda packet: (packet.dts or 0) * float(packet.time_base)))
    return path


def _tone(stream, start, stop):
    """A rising tone, so that every stretch of it is different."""
    seconds = np.arange(round(start * SAMPLE_RATE), round(stop * SAMPLE_RATE)) / SAMPLE_RATE
    samples = (8000 * np.sin(2 * np.pi * (300 + 100 * stream.index + 200 * seconds) * seconds)).astype(np.int16)
    packets = []
    for at in range(0, len(samples), 960):
        frame = av.AudioFrame.from_ndarray(samples[None, at : at + 960], "s16", "mono")
        frame.sample_rate, frame.time_base = SAMPLE_RATE, Fraction(1, SAMPLE_RATE)
        frame.pts = round(start * SAMPLE_RATE) + at
        packets += stream.encode(frame)
    return packets + stream.encode()


def read_film(path):
    """Every frame, by straight decoding. Packed 8-bit RGB comes back as planes."""
    planar = {"bgr0": "gbrp", "rgb24": "gbrp", "bgra": "gbrap", "rgba": "gbrap"}
    with av.open(f"file:{path}") as film:
        frames = (frame.reformat(format=planar.get(frame.format.name)) for frame in film.decode(video=0))
        return [[view.copy() for view in plane_views(frame)] for frame in frames]


def read_times(path):
    """The second at which each frame is shown."""
    with av.open(f"file:{path}") as film:
        return [frame.time for frame in film.decode(video=0)]


def read_sound(path, track=0):
    """The second at which a sound track starts, and its samples."""
    with av.open(f"file:{path}") as film:
        frames = list(film.decode(audio=track))
    return frames[0].time, np.concatenate([frame.to_ndarray()[0] for frame in frames])


def same_frames(these, those):
    return len(these) == len(those) and all(
        len(this) == len(that) and all(map(np.array_equal, this, that)) for this, that in zip(these, those, strict=True)
    )
