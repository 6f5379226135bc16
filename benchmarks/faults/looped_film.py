"""A film of any length made from one loop of packets, a job that repairs it, and a check of the result."""

from __future__ import annotations

from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np
import xxhash
import yaml

from benchmarks.measure import require

WIDTH, HEIGHT = 320, 240
RATE = Fraction(24000, 1001)  # no whole number of milliseconds, so that any rounding would add up
SAMPLE_RATE, FRAME_SAMPLES = 48000, 2002
LOOP = 251  # frames; a prime, so that no two nearby chunks hold the same pictures
BLOTCH = np.s_[100:108, 200:208]
BLOTCH_EVERY = 47  # frames; one less than a chunk, so that blotches fall on every place in it
SLACK = 0.001  # seconds; Matroska keeps times in milliseconds


def blotched(frames: int) -> range:
    """The damaged frames, spread over the film from its last."""
    return range(frames - 1, -1, -BLOTCH_EVERY)


def picture(number: int, damaged: bool = False) -> np.ndarray:
    """A frame of the loop as stacked 4:2:0 planes. It is plain, which makes it cheap to code."""
    planes = np.full((HEIGHT * 3 // 2, WIDTH), 128, np.uint8)
    cv2.putText(planes, str(number), (20 + number // 2, 60), cv2.FONT_HERSHEY_SIMPLEX, 1.0, (220,), 2)
    if damaged:
        planes[BLOTCH] = 16
    return planes


def sound(frame: int) -> np.ndarray:
    """The samples under one frame, which spell its number."""
    return np.full(FRAME_SAMPLES // 2, frame, "<i4").view("<i2")


def write_film(path: Path, frames: int) -> None:
    with av.open(f"file:{path}", "w") as film:
        video = film.add_stream("ffv1", rate=RATE, options={"level": "3", "g": "1"})
        video.width, video.height, video.pix_fmt, video.codec_context.thread_count = WIDTH, HEIGHT, "yuv420p", 1
        voice = film.add_stream("pcm_s16le", rate=SAMPLE_RATE, layout="mono")
        coded: dict[tuple[int, bool], bytes] = {}
        for frame in range(frames):
            if (key := (frame % LOOP, frame in blotched(frames))) not in coded:
                (coded[key],) = map(bytes, video.encode(av.VideoFrame.from_ndarray(picture(*key), "yuv420p")))
            for stream, data in (video, coded[key]), (voice, sound(frame).tobytes()):
                packet = av.Packet(data)
                packet.stream, packet.time_base, packet.is_keyframe = stream, 1 / RATE, True
                packet.pts, packet.dts, packet.duration = frame, frame, 1
                film.mux(packet)


def write_job(folder: Path, frames: int) -> Path:
    """Write a film and a job that fills its blotches from the frames around, into `folder`/out.mkv."""
    write_film(folder / "film.mkv", frames)
    rows, columns = BLOTCH
    box = [columns.start, rows.start, columns.stop - columns.start, rows.stop - rows.start]
    shapes = [{"frames": f"{frame}:{frame + 1}", "box": list(box)} for frame in blotched(frames)]
    stages = {
        "film": {"use": "decode", "path": "film.mkv"},
        "damage": {"use": "draw_mask", "shapes": shapes},
        "motion": {"use": "motion", "picture": "film"},
        "completed": {
            "use": "spacetime",
            "picture": "film",
            "mask": "damage",
            "motion": "motion",
            "method": "adjacent",
        },
        "filled": {"use": "ar", "picture": "completed", "mask": "completed.unsure"},
        "master": {"use": "encode", "picture": "filled", "path": "out.mkv"},
    }
    (job := folder / "job.yaml").write_text(yaml.safe_dump({"version": 1, "stages": stages}, sort_keys=False))
    return job


def check_output(path: Path, frames: int) -> str:
    """Check every picture, sample and time stamp, and return a digest of the decoded pictures."""
    digest, shown, heard = xxhash.xxh3_128(), 0, 0
    verified: dict[tuple[int, bytes], bytes] = {}  # FFV1 frames stand alone, so equal packets need decoding once
    with av.open(f"file:{path}") as film:
        film.streams.video[0].codec_context.thread_count = 1
        for packet in filter(lambda packet: packet.size, film.demux()):
            assert packet.pts is not None
            seconds = float(packet.pts * packet.time_base)
            if packet.stream.type == "video":
                if (key := (shown % LOOP, bytes(packet))) not in verified:
                    verified[key] = _checked_picture(packet, shown, shown in blotched(frames))
                require(abs(seconds - shown / RATE) <= SLACK, f"frame {shown} is shown at {seconds} s")
                digest.update(verified[key])
                shown += 1
            else:
                require(bytes(packet) == sound(heard).tobytes(), f"the sound under frame {heard} has changed")
                require(abs(seconds - heard / RATE) <= SLACK, f"the sound of frame {heard} starts at {seconds} s")
                heard += 1
    require(shown == heard == frames, f"{shown} frames and sound for {heard}, instead of {frames}")
    return digest.hexdigest()


def _checked_picture(packet: av.Packet, frame: int, damaged: bool) -> bytes:
    (decoded,) = packet.decode()
    found, wanted = decoded.to_ndarray(), picture(frame % LOOP)
    if damaged:
        require(np.abs(found[BLOTCH] - 128.0).max() <= 2, f"frame {frame} still has its blotch")
        wanted[BLOTCH] = found[BLOTCH]
    require(np.array_equal(found, wanted), f"frame {frame} has the wrong picture")
    return xxhash.xxh3_128_digest(found.tobytes())
