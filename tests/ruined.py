"""A shot, and large things that come and go in it: damage, and picture that looks like damage."""

import cv2
import numpy as np

SHAPE = (120, 160)


def texture(shape, seed):
    """Levels with detail at several sizes."""
    noise = np.random.default_rng(seed).normal(0, 1, shape).astype(np.float32)
    levels = sum(size * cv2.GaussianBlur(noise, (0, 0), size) for size in (1.2, 3, 7))
    return (115 + 28 * levels / levels.std()).clip(20, 220)


def shot(frames, speed=1, seed=0):
    """(frames, rows, columns) levels of a pan, with grain."""
    scene = texture((SHAPE[0], SHAPE[1] + speed * frames), seed)
    clean = np.array([scene[:, speed * n :][:, : SHAPE[1]] for n in range(frames)])
    return clean + np.random.default_rng(seed).normal(0, 1.5, clean.shape)


def blotch(seed, share=0.25):
    """One ragged region of about this share of the frame."""
    rng = np.random.default_rng(seed)
    rows, columns = np.indices(SHAPE) / np.reshape(SHAPE, (2, 1, 1))
    down, across = rng.uniform(0.3, 0.7, 2)
    depth = np.hypot(rows - down, columns - across) + texture(SHAPE, seed + 100) / 900
    return depth < np.quantile(depth, share)


def decay(film, frames, share=0.25):
    """Lose other emulsion on each of these frames, in place, and return where."""
    lost = np.zeros(film.shape, bool)
    for frame in frames:
        lost[frame] = blotch(frame, share)
        film[frame][lost[frame]] = (190 + texture(SHAPE, frame + 200) / 3)[lost[frame]]
    return lost


def hair():
    """The opacity of a hair that hangs into the gate from above."""
    along = np.linspace(0, 1, 40)
    points = np.column_stack([70 + 14 * along + 7 * np.sin(5 * along), 45 * along])
    drawn = cv2.polylines(np.zeros(SHAPE, np.uint8), [np.rint(points).astype(np.int32)], False, 255, 2)
    return cv2.GaussianBlur(drawn / np.float32(300), (0, 0), 0.6)


def rms(these, those):
    return np.sqrt(np.mean((np.asarray(these, float) - those) ** 2))
