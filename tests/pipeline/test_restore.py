"""The promises, held by the real stages on real films."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import reelmend
from films import make_frames, read_film, same_frames, write_film
from reelmend_stages.review.ledger import Ledger
from shots import dirty_shot

REPO = Path(__file__).parents[2]
FRAMES, HEIGHT, WIDTH = 14, 96, 128
HAIR = np.s_[70:74, 20:50]


def soiled_film(path, pixel_format="yuv420p"):
    """Write a film with a black speck on every third frame. Returns its clean and its soiled frames."""
    clean = make_frames(FRAMES, pixel_format, WIDTH, HEIGHT)
    soiled = [[plane.copy() for plane in planes] for planes in clean]
    for frame in range(2, FRAMES - 1, 3):
        soiled[frame][0][10 + 3 * frame : 15 + 3 * frame, 8 * frame : 8 * frame + 6] //= 8
    write_film(path, soiled, pixel_format, sound=True)
    return clean, soiled


def write_hair_mask(path):
    mask = np.zeros((HEIGHT, WIDTH), np.uint8)
    mask[HAIR] = 255
    Image.fromarray(mask).save(path)


def read_masks(folder):
    return [np.asarray(Image.open(file).convert("L")) > 0 for file in sorted(Path(folder).glob("*.png"))]


def luma_error(these, those):
    return sum(np.square(this[0].astype(float) - that[0]).sum() for this, that in zip(these, those, strict=True))


@pytest.mark.parametrize(
    ("pixel_format", "preset", "mask"),
    [
        ("yuv420p", "archive", None),
        ("yuv422p10le", "archive", "hair.png"),
        ("yuv422p10le", "dirt", None),
        ("yuv420p", "fill", "hair.png"),
    ],
)
def test_samples_outside_the_mask_are_bit_identical(folder, pixel_format, preset, mask):
    _, soiled = soiled_film("in.mkv", pixel_format)
    write_hair_mask("hair.png")
    reelmend.restore("in.mkv", "out.mkv", preset=preset, mask=mask, save_mask="masks")
    restored, masks = read_film("out.mkv"), read_masks("masks")
    for before, after, repaired in zip(soiled, restored, masks, strict=True):
        assert repaired[HAIR].all() == bool(mask)
        assert repaired.mean() < 0.05
        for old, new in zip(before, after, strict=True):
            rows, columns = old.shape
            outside = ~repaired.reshape(rows, HEIGHT // rows, columns, WIDTH // columns).any(axis=(1, 3))
            assert new.dtype == old.dtype
            assert np.array_equal(new[outside], old[outside])
    assert not same_frames(restored, soiled)


def test_the_default_preset_removes_black_specks(folder):
    clean, soiled = soiled_film("in.mkv")
    reelmend.restore("in.mkv", "out.mkv")
    assert luma_error(read_film("out.mkv"), clean) < luma_error(soiled, clean) / 4


def test_protected_pixels_keep_their_luma_and_chroma_even_under_a_mask(folder):
    _, soiled = soiled_film("in.mkv")
    write_hair_mask("hair.png")
    protect = np.zeros((HEIGHT, WIDTH), bool)
    protect[::4] = protect[:, : WIDTH // 2 + 1] = True
    Image.fromarray(protect).save("protect.png")
    reelmend.restore("in.mkv", "out.mkv", mask="hair.png", protect="protect.png")
    restored, cells = read_film("out.mkv"), protect[::2, ::2]
    assert not same_frames(restored, soiled)
    for before, after in zip(soiled, restored, strict=True):
        for old, new, kept in zip(before, after, (protect, cells, cells), strict=True):
            assert np.array_equal(new[kept], old[kept])


def test_deflicker_gives_the_same_frames_for_any_chunks(folder):
    _, soiled = soiled_film("in.mkv")
    write_film("flicker.mkv", [[(y * (1 - n % 3 / 20)).astype(y.dtype), u, v] for n, (y, u, v) in enumerate(soiled)])
    settings = {"dirt.enabled": False, "deflicker.enabled": True, "deflicker.radius": 4}
    reelmend.restore("flicker.mkv", "one.mkv", preset="dirt", settings=settings)
    reelmend.restore("flicker.mkv", "two.mkv", preset="dirt", settings=settings, chunk_frames=1)
    assert same_frames(read_film("one.mkv"), read_film("two.mkv"))
    assert not same_frames(read_film("one.mkv"), read_film("flicker.mkv"))


def test_frames_are_the_same_for_any_workers_chunks_and_range(folder):
    _, soiled = soiled_film("in.mkv")
    write_hair_mask("hair.png")

    def restored(**options):
        reelmend.restore("in.mkv", "out.mkv", mask="hair.png", overwrite=True, **options)
        return read_film("out.mkv")

    whole = restored(workers=1)
    assert not same_frames(whole, soiled)
    assert same_frames(restored(workers=1, chunk_frames=1), whole)
    assert same_frames(restored(workers=2, chunk_frames=3), whole)
    assert same_frames(restored(frames="5:9"), whole[5:9])


@pytest.mark.parametrize(
    ("source", "output"),
    [("missing.mkv", "new/out.mkv"), ("empty.mkv", "new/out.mkv"), ("junk.mkv", "out.mkv"), ("in.mkv", "in.mkv")],
)
def test_bad_input_exits_2_and_writes_nothing(folder, cli, source, output):
    soiled_film("in.mkv")
    Path("empty.mkv").touch()
    Path("junk.mkv").write_bytes(np.random.default_rng(0).bytes(5000))
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = cli("restore", source, "-o", output, "--overwrite")
    assert result.returncode == 2
    assert source in result.stderr
    assert len(result.stderr.splitlines()) == 1
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_film_may_be_written_beside_its_pictures_but_masks_may_not(folder):
    Path("scan").mkdir()
    for number, (luma,) in enumerate(make_frames(4, "gray")):
        Image.fromarray(luma).save(f"scan/{number}.png")
    with pytest.raises(reelmend.InputError, match="scan"):
        reelmend.restore("scan", "out.mkv", save_mask="scan", overwrite=True)
    reelmend.restore("scan", "scan/out.mkv")
    assert reelmend.restore("scan", "scan/out.mkv").already_done


def test_init_writes_the_job_that_restore_runs(folder, cli):
    source = 'a "reel": $1 # if mask é.mkv'
    soiled_film(source)
    assert cli("init", "jobs/job.yaml", "-i", source, "-o", "one.mkv").returncode == 0
    assert "picture: whole, motion: motion" in cli("check", "jobs/job.yaml").stdout
    reelmend.run("jobs/job.yaml")
    reelmend.restore(source, "two.mkv")
    assert same_frames(read_film("one.mkv"), read_film("two.mkv"))
    with pytest.raises(reelmend.InputError, match="already exists"):
        reelmend.init("jobs/job.yaml", source, "one.mkv")


def example_jobs():
    jobs = {path.name: path.read_text() for path in sorted((REPO / "configs").glob("*.yaml"))}
    return jobs | {"docs": re.findall(r"```yaml\n(.*?)```", (REPO / "docs/job-files.md").read_text(), re.DOTALL)[0]}


@pytest.mark.parametrize("name", example_jobs())
def test_every_example_job_runs(folder, name):
    Path("scans").mkdir()
    Path("masks/reel1").mkdir(parents=True)
    soiled_film("scans/reel1.mkv")
    write_hair_mask("masks/hair.png")
    for frame in range(FRAMES):
        shutil.copy("masks/hair.png", f"masks/reel1/{frame:04}.png")
    Path("job.yaml").write_text(example_jobs()[name])
    summary = reelmend.run("job.yaml")
    for output in summary.outputs:
        if output.suffix == ".ledger":
            assert len(Ledger(output).frames) == summary.frames
        else:
            assert len(read_masks(output) if output.is_dir() else read_film(output)) == summary.frames


@pytest.mark.parametrize("preset", ["archive", "scratches"])
def test_a_scratch_is_repaired_except_where_it_is_protected(folder, preset):
    clean = [list(picture.planes) for picture in dirty_shot(6).truth]
    scratched = [[luma.copy(), u, v] for luma, u, v in clean]
    for frame, (luma, _, _) in enumerate(scratched):
        line = np.s_[:, 100 + frame % 2 : 102 + frame % 2]
        luma[line] = luma[line] // 2 + 117
    write_film("in.mkv", scratched)
    protect = np.zeros(clean[0][0].shape, bool)
    protect[:9] = True
    Image.fromarray(protect).save("protect.png")
    reelmend.restore("in.mkv", "out.mkv", preset=preset, protect="protect.png")
    restored = read_film("out.mkv")
    assert luma_error(restored, clean) < luma_error(scratched, clean) / 4
    for before, after in zip(scratched, restored, strict=True):
        assert all(
            np.array_equal(old[:rows], new[:rows]) for old, new, rows in zip(before, after, (9, 5, 5), strict=True)
        )
