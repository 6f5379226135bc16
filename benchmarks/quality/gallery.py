"""Run each method of `reelmend inpaint` on the same holes, and draw them side by side."""

from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np
from PIL import Image

from benchmarks.footage import photograph
from benchmarks.session import Session
from benchmarks.tables import Row
from reelmend_stages.commands.inpaint.command import Method
from reelmend_stages.commands.inpaint.job import Request, run_request
from reelmend_stages.simulate.noise import clouds

SHAPE, SIDE = (480, 640), 128
SHOWN = np.s_[256 : 256 + SIDE, 256 : 256 + SIDE]


def wall() -> np.ndarray:
    """Bricks of uneven colour, in courses that are not quite level."""
    rng, (rows, columns) = np.random.default_rng(2), np.indices(SHAPE)
    course, down = np.divmod(rows + 0.04 * columns, 15)
    brick, across = np.divmod(columns + 17 * (course % 2), 34)
    shades = rng.normal(1, 0.08, (64, 64))[course.astype(int), brick.astype(int), None]
    colours = np.where(((down < 2.5) | (across < 2.5))[..., None], (190, 185, 170), shades * (150, 85, 65))
    rough = cv2.GaussianBlur(colours, (0, 0), 0.7) + (5 * clouds(rng, SHAPE, 3) + rng.normal(0, 2, SHAPE))[..., None]
    return rough.clip(0, 255).astype(np.uint8)


def cases() -> dict[str, tuple[np.ndarray, np.ndarray]]:
    strokes, block = np.zeros((2, *SHAPE), np.uint8)
    for start, end in [((266, 270), (372, 300)), ((280, 372), (330, 264)), ((270, 330), (370, 366))]:
        cv2.line(strokes, start, end, (1,), 5)
    block[292:348, 292:348] = 1
    street = photograph(SHAPE)
    return {"strokes": (street, strokes > 0), "street": (street, block > 0), "wall": (wall(), block > 0)}


def fill(method: str, damaged: np.ndarray, mask: np.ndarray) -> np.ndarray:
    with TemporaryDirectory() as folder:
        source, holes, output = (Path(folder, f"{name}.png") for name in ("in", "mask", "out"))
        Image.fromarray(damaged).save(source, compress_level=1)
        Image.fromarray(mask).save(holes)
        run_request(Request(source, output, holes, method="inpaint" if method == "default" else method))
        return np.asarray(Image.open(output))


def figures(filled: np.ndarray, truth: np.ndarray, mask: np.ndarray) -> str:
    """PSNR in the hole, and its fine detail over the truth's."""
    ours, true = (np.abs(cv2.Laplacian(image, cv2.CV_32F))[mask].sum() for image in (filled, truth))
    return f"{cv2.PSNR(filled[mask], truth[mask]):.1f} dB, {ours / true:.2f}"


def column(caption: str, images: list[np.ndarray]) -> np.ndarray:
    tiles = np.vstack([np.pad(image[SHOWN], ((2, 2), (2, 2), (0, 0))) for image in images])
    framed = np.pad(tiles, ((20, 0), (0, 0), (0, 0)))
    return cv2.putText(framed, caption, (4, 15), cv2.FONT_HERSHEY_SIMPLEX, 0.5, (240, 240, 240), 1, cv2.LINE_AA)


def gallery(session: Session) -> list[Row]:
    truths, masks = zip(*cases().values(), strict=True)
    damaged = [np.where(mask[..., None], np.uint8(255), truth) for truth, mask in zip(truths, masks, strict=True)]
    columns = [column("truth", list(truths)), column("holes", damaged)]
    rows = []
    for method in session.size.pick(["ar"], ["default", *Method]):
        fills = [fill(str(method), *case) for case in zip(damaged, masks, strict=True)]
        cells = zip(("Strokes", "Street", "Wall"), map(figures, fills, truths, masks), strict=True)
        rows.append({"Method": f"`{method}`", **dict(cells)})
        columns.append(column(method, fills))
    session.docs.mkdir(parents=True, exist_ok=True)
    Image.fromarray(np.hstack(columns)).save(session.docs / "inpaint.jpg", quality=80)
    return rows
