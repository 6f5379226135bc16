"""The JSON Schema of job files, read by a real validator, must agree with the product's own check."""

import json
import re
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

import reelmend
from reelmend.graph.document import TOP_KEYS, Document
from reelmend.graph.presets import fill_preset, preset_text
from reelmend.graph.reels import ENTRY_KEYS
from reelmend.graph.registry import PRESETS
from reelmend.graph.schema import schema_text
from reelmend.graph.validate import build_job

REPO = Path(__file__).parents[2]
JOB = """
version: 1
stages:
  film: {use: decode, path: in.mkv}
  motion: {use: motion, picture: film}
  dirt: {use: detect_dirt, picture: film, motion: motion}
  drawn: {use: draw_mask, shapes: [{box: [1, 2, 3, 4]}]}
  both: {use: combine_masks, masks: [dirt, drawn]}
  steady: {use: stabilise, picture: film, motion: motion}
  filled: {use: ar, picture: steady, mask: both}
  master: {use: encode, picture: filled, path: out.mov}
"""
RIGHT = [
    ("version: 1", "version: 1\nframes: 10:20"),
    ("version: 1", "version: 1\nframes: 7"),
    ("in.mkv", "1944, rate: 23.976, sound: mix.wav"),
    ("out.mov", "out.mov, prores: 422"),
    ("[dirt, drawn]", "dirt"),
    ("detect_dirt,", "detect_dirt, ranges: [{frames: '9:', largest: 4}], enabled: false,"),
    ("stabilise,", "stabilise, gate: [0, 8, 0, 8],"),
    ("{box: [1, 2, 3, 4]}", "{keys: {0: {box: [1, 2, 3, 4]}}}"),
]
WRONG = [
    ("version: 1", ""),
    ("version: 1", "version: 2"),
    ("version: 1", "version: 1\nframes: 10-20"),
    ("stages:", "steps:"),
    ("use: motion", "use: moton"),
    ("use: motion, ", ""),
    (", path: in.mkv", ""),
    (", mask: both", ""),
    ("picture: filled", "picture: [filled, film]"),
    ("[dirt, drawn]", "[]"),
    ("  drawn:", "  drawn.1:"),
    ("detect_dirt,", "detect_dirt, sensitivty: 2,"),
    ("detect_dirt,", "detect_dirt, sensitivity: 11,"),
    ("detect_dirt,", "detect_dirt, sensitivity: high,"),
    ("detect_dirt,", "detect_dirt, polarity: white,"),
    ("detect_dirt,", "detect_dirt, enabled: maybe,"),
    ("detect_dirt,", "detect_dirt, ranges: [{largest: 4}],"),
    ("stabilise,", "stabilise, gate: [0, -8, 0, 8],"),
    ("{box:", "{rectangle:"),
]


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(schema_text())
    Draft7Validator.check_schema(schema)
    return Draft7Validator(schema)


def document(text):
    return Document.parse(text, "job.yaml", Path.cwd())


def changed(old, new):
    assert old in JOB
    return document(JOB.replace(old, new, 1))


def test_every_example_job_fits(validator):
    jobs = list((REPO / "configs").rglob("*.yaml"))
    assert jobs
    for job in jobs:
        validator.validate(Document.read(job).values)


def test_every_preset_fits(validator):
    for name in PRESETS.names():
        blanks = re.findall(r"\$(\w+)", preset_text(name))
        validator.validate(document(fill_preset(name, {blank: Path(blank) for blank in blanks})).values)


@pytest.mark.parametrize(("old", "new"), RIGHT)
def test_what_the_product_accepts_fits(validator, old, new):
    build_job(changed(old, new))
    validator.validate(changed(old, new).values)


@pytest.mark.parametrize(("old", "new"), WRONG)
def test_a_mistake_that_the_product_refuses_does_not_fit(validator, old, new):
    with pytest.raises(reelmend.InputError):
        build_job(changed(old, new))
    assert not validator.is_valid(changed(old, new).values)


def test_the_schema_has_the_keys_that_the_product_reads(validator):
    top = validator.schema["properties"]
    assert set(top) == set(TOP_KEYS)
    assert set(top["reels"]["anyOf"][-1]["anyOf"][-1]["properties"]) == set(ENTRY_KEYS)


def test_other_packages_stages_are_covered_and_a_broken_one_is_left_out(validator):
    stages = validator.schema["definitions"]
    assert "path" in stages["numbers"]["required"]
    assert "broken" not in stages


def test_init_names_a_schema_that_is_on_the_disk_and_that_its_job_fits(folder):
    reelmend.init("jobs/reel.yaml", "in.mkv", "out.mkv")
    job = folder / "jobs/reel.yaml"
    named = re.match(r"# yaml-language-server: \$schema=(.+)\n", job.read_text())[1]
    Draft7Validator(json.loads((job.parent / named).read_text())).validate(Document.read(job).values)
