"""Drive sources and sinks by hand, as the engine does, with pickled copies for the workers."""

import pickle
import tempfile
from pathlib import Path

from reelmend import Segment, Series, Setup, Window
from reelmend_stages.media.decode import Decode
from reelmend_stages.media.encode import Encode


def prepared(stage_class, inputs=None, *, film=None, notices=None, **params):
    """A worker's copy of the stage, and its clip."""
    stage = stage_class(stage_class.Params(**params))
    clip = stage.prepare(Setup(inputs or {}, film, (notices if notices is not None else []).append))
    return pickle.loads(pickle.dumps(stage)), clip


def read_range(source, frames):
    values = {}
    for number, value in source.read(frames.start):
        values[number] = value
        if number == frames[-1]:
            break
    return [values[number] for number in frames]


def write_segments(sink, source, frames, chunk, folder):
    segments = []
    for start in frames[::chunk]:
        segment = Segment(range(start, min(start + chunk, frames.stop)), Path(folder) / str(start))
        segment.folder.mkdir()
        values = dict(zip(segment.frames, read_range(source, segment.frames), strict=True))
        with sink.write(segment.frames, segment.folder) as write:
            for frame in segment.frames:
                write(Window(frame, {port: [Series(segment.frames, values.__getitem__)] for port in sink.inputs}))
        segments.append(segment)
    return segments


def transfer(path, target, *, chunk=7, frames=None, **params):
    """Decode and encode with nothing between, and return the notices."""
    notices = []
    source, clip = prepared(Decode, path=path, notices=notices, **params)
    sink, _ = prepared(Encode, {"picture": [clip]}, path=target, notices=notices)
    frames = range(clip.frames)[frames] if isinstance(frames, slice) else frames or range(clip.frames)
    with tempfile.TemporaryDirectory() as folder:
        sink.join(write_segments(sink, source, frames, chunk, folder), sink.target)
    return notices
