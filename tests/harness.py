"""Run one stage on frames in memory."""

import numpy as np

from reelmend import Picture, PixelFormat, Series, Window

FORMATS = {
    "grey8": PixelFormat("grey"),
    "yuv420p": PixelFormat("yuv", 8, (2, 2)),
    "yuv422p10": PixelFormat("yuv", 10, (1, 2)),
    "yuv411p": PixelFormat("yuv", 8, (1, 4)),
    "rgb16": PixelFormat("rgb", 16),
}


def run_stage(stage_class, inputs, **params):
    """Each frame's output. `inputs` maps a port to its frames, or a list port to a tuple of such lists."""
    stage = stage_class(stage_class.Params(**params))
    wired = {port: clips if isinstance(clips, tuple) else (clips,) for port, clips in inputs.items()}
    memos = {}

    def series(port, clip, frame):
        needed = stage.needs(port, range(frame, frame + 1))
        return Series(range(max(needed.start, 0), min(needed.stop, len(clip))), clip.__getitem__)

    def window(frame):
        return Window(frame, {port: [series(port, c, frame) for c in clips] for port, clips in wired.items()}, memos)

    return [stage.process(window(frame)) for frame in range(len(next(iter(wired.values()))[0]))]


def picture_of(luma, pixel_format=FORMATS["grey8"]):
    """A colourless picture from 8-bit levels."""
    scale = 1 << (pixel_format.depth - 8)
    first = np.rint(np.asarray(luma, np.float32) * scale).clip(0, pixel_format.peak).astype(pixel_format.dtype)
    others = pixel_format.plane_shapes(*first.shape)[1:]
    rest = [first if pixel_format.family == "rgb" else np.full(shape, 128 * scale, first.dtype) for shape in others]
    return Picture((first, *rest), pixel_format)
