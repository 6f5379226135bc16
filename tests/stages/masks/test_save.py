from fractions import Fraction

import numpy as np
import pytest
from PIL import Image

from reelmend import Clip, InputError, PixelFormat
from reelmend_stages.masks.imported.stage import ImportMask
from reelmend_stages.masks.save import SaveMask
from transfer import prepared, read_range, write_segments

FILM = Clip(33, 21, 6, Fraction(24), PixelFormat("grey"))


@pytest.mark.parametrize(("frames", "match"), [(range(6), "order"), (range(2, 5), "number")])
def test_saved_masks_are_white_on_black_and_import_again(tmp_path, frames, match):
    marks = np.random.default_rng(0).random((6, *FILM.shape)) < 0.1
    (tmp_path / "given").mkdir()
    for number, pixels in enumerate(marks):
        Image.fromarray(pixels).save(tmp_path / "given" / f"{number}.png")
    source, _ = prepared(ImportMask, film=FILM, path=tmp_path / "given")
    sink, _ = prepared(SaveMask, {"mask": [FILM]}, path=tmp_path / "saved")
    sink.join(write_segments(sink, source, frames, 2, tmp_path), sink.target)

    assert np.array_equal(Image.open(sink.target / "000003.png"), marks[3] * 255)
    again, _ = prepared(ImportMask, film=FILM, path=sink.target, match=match)
    for number, mask in enumerate(read_range(again, range(6))):
        assert np.array_equal(mask.pixels, marks[number] & (number in frames))


def test_a_folder_of_other_files_is_never_replaced(tmp_path):
    (tmp_path / "notes.txt").write_text("reel 1")
    with pytest.raises(InputError, match=r"notes\.txt"):
        prepared(SaveMask, {"mask": [FILM]}, path=tmp_path)
