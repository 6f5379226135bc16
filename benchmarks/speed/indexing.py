"""The CPU time of indexing a video and planning its output, over that of the default job.

Small pictures with much sound are the hardest case, since all the sound is decoded.
"""

from __future__ import annotations

from fractions import Fraction
from functools import partial
from pathlib import Path

import av
import numpy as np

import reelmend
from benchmarks.footage import photograph
from benchmarks.measure import cpu_seconds
from benchmarks.session import Session, scratch
from benchmarks.tables import Row
from reelmend_stages.media.decode import Decode
from reelmend_stages.media.encode import Encode

FRAMES, HEIGHT, WIDTH, RATE, SAMPLE_RATE = 100, 576, 720, 25, 48000
SOURCES = {  # the codecs, and the sound's layout
    "tape.dv": ("dvvideo", "pcm_s16le", "stereo"),
    "disc.vob": ("mpeg2video", "ac3", "5.1"),
    "master.mkv": ("ffv1", "flac", "5.1"),
}


def write_source(path: Path, frames: int) -> None:
    """A grainy pan, with noise for sound."""
    codec, sound_codec, layout = SOURCES[path.name]
    rng, scene = np.random.default_rng(0), photograph((HEIGHT, WIDTH + frames))
    with av.open(str(path), "w") as film:
        video = film.add_stream(codec, rate=RATE, width=WIDTH, height=HEIGHT, bit_rate=6_000_000)
        sound = film.add_stream(sound_codec, rate=SAMPLE_RATE, layout=layout)
        assert isinstance(video, av.VideoStream) and isinstance(sound, av.AudioStream)
        for number in range(frames):
            view = np.atleast_3d(scene[:, number : number + WIDTH])[..., 0] + rng.normal(0, 3, (HEIGHT, WIDTH))
            film.mux(video.encode(av.VideoFrame.from_ndarray(view.clip(0, 255).astype(np.uint8), "gray")))
            noise = rng.integers(-3000, 3000, (1, sound.channels * SAMPLE_RATE // RATE), np.int16)
            frame = av.AudioFrame.from_ndarray(noise, "s16", layout)
            frame.sample_rate, frame.time_base = SAMPLE_RATE, Fraction(1, SAMPLE_RATE)
            frame.pts = number * frame.samples
            film.mux(sound.encode(frame))
        film.mux([*video.encode(), *sound.encode()])


def index(source: Path, output: Path) -> None:
    clip = Decode(Decode.Params(path=source)).prepare(reelmend.Setup({}, None, lambda notice: None))
    Encode(Encode.Params(path=output)).prepare(reelmend.Setup({"picture": [clip]}, clip, lambda notice: None))


def restore(source: Path, output: Path) -> None:
    reelmend.restore(source, output, workers=1, overwrite=True, progress=False, notice=lambda notice: None)


def indexing(session: Session) -> list[Row]:
    rows = []
    with scratch() as folder:
        output = folder / "out.mkv"
        write_source(short := folder / "master.mkv", 5)
        restore(short, output)  # so that compiling does not flatter the ratio
        for name in SOURCES:
            write_source(source := folder / name, session.size.pick(5, FRAMES))
            own, job = (cpu_seconds(partial(work, source, output)) for work in (index, restore))
            rows.append({"Source": name, "Indexing, % of the job's CPU time": 100 * own / job})
    return rows
