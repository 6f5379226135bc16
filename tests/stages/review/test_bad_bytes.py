"""Seeded fuzzing of the ledger and the decisions file. Each is read or refused, in bounded memory."""

import json
import os
import shutil
import subprocess
import sys
import tracemalloc
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import reelmend
from reelmend import InputError, Picture
from reelmend_stages.review.app.session import LISTS, Session
from reelmend_stages.review.decisions import read_decisions
from reelmend_stages.review.edits.regions import covered
from reelmend_stages.review.edits.reject import check_against
from reelmend_stages.review.ledger import Ledger, coding
from reelmend_stages.review.pages import render

FIXTURE = Path(__file__).parents[2] / "fixtures/version-2"
ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 30))
MOST_BYTES = 30e6
ODD = [None, True, -1, 0, 1, 7, 65535, 2**31, 2**32 - 1, 2**63, 10**30, 1e308, float("nan"), 0.5, [], {}, [[]], [1, 1]]
ODD += ["", "x", "\0", "\ud800", "1e999999999", "1/0", "/" + "a" * 5000, "9:1", "film.picture", "rgb", "gray", {"a": 1}]


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(FIXTURE, tmp_path, dirs_exist_ok=True)
    return tmp_path


def spoilt_bytes(rng, data):
    data, at = bytearray(data), rng.integers(len(data))
    match rng.integers(4):
        case 0:
            del data[at : at + rng.integers(1, 99)]
        case 1:
            data[at:at] = rng.bytes(rng.integers(1, 9))
        case _:
            for at in rng.integers(len(data), size=rng.integers(1, 4)):
                data[at] = rng.choice([0, 255, rng.integers(256)])
    return bytes(data)


def spoilt_json(rng, text):
    """One value, anywhere, is dropped or replaced."""

    def places(parent):
        for key in parent if isinstance(parent, dict) else range(len(parent)):
            yield parent, key
            if isinstance(parent[key], dict | list):
                yield from places(parent[key])

    values = json.loads(text)
    parent, key = (found := list(places(values)))[rng.integers(len(found))]
    if rng.random() < 0.1:
        del parent[key]
    else:
        parent[key] = ODD[rng.integers(len(ODD))]
    return json.dumps(values).encode()


def read_all(folder):
    ledger = Ledger(folder / "restored.ledger")
    clip = ledger.header.clip
    for name in LISTS:
        LISTS[name](ledger, ledger.frames, 5)
    for frame in ledger.frames:
        repairs = ledger.repairs(frame)
        assert repairs.invented >= 0 and len(repairs.labels()) >= len(repairs) and ledger.suspects(frame).labels() != 0
        if clip.shape == (64, 96):
            planes = tuple(np.zeros(shape, clip.format.dtype) for shape in clip.format.plane_shapes(*clip.shape))
            repairs.undo(Picture(planes, clip.format))
    for suspects in (False, True):
        reelmend.export(ledger.path, folder / "list.json", suspects=suspects, overwrite=True)


def with_stream(folder, name, spoil):
    """Spoil what a zlib stream holds, and make the sizes and checksums right, so that the parser behind is reached."""
    ledger = Ledger(FIXTURE / "restored.ledger")
    data, index, header = (ledger.path / name).read_bytes(), ledger.index.copy(), ledger.header.model_copy(deep=True)
    column = {coding.SAMPLES_FILE: "bytes", coding.SUSPECTS_FILE: "suspect_bytes"}.get(name)
    if name == coding.INDEX_FILE:
        index = np.frombuffer(spoil(data).ljust(len(data))[: len(data)], coding.ENTRY)
    elif column:
        place = np.flatnonzero(index[column])[0]
        size = index[column][place]
        packed = zlib.compress(spoil(zlib.decompress(data[:size])), 1)
        data, index[column][place] = packed + data[size:], len(packed)
    else:
        data = zlib.compress(spoil(zlib.decompress(data)), 1)
        header.contents.blocks = [(header.contents.blocks[0][0], len(data))]
    header.contents.index_crc = zlib.crc32(index.tobytes())
    (folder / "restored.ledger" / name).write_bytes(data)
    (folder / "restored.ledger" / coding.INDEX_FILE).write_bytes(index.tobytes())
    header.save(folder / "restored.ledger")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [coding.INDEX_FILE, coding.TABLE_FILE, coding.SAMPLES_FILE, coding.SUSPECTS_FILE])
def test_a_binary_file_with_bad_bytes_is_read_or_refused(folder, name):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(ROUNDS):
        with_stream(folder, name, lambda data: spoilt_bytes(rng, data))
        try:
            read_all(folder)
        except InputError:
            refused += 1
    assert refused > ROUNDS / 4


@pytest.mark.parametrize("name", [coding.TABLE_FILE, coding.SAMPLES_FILE, coding.SUSPECTS_FILE])
def test_a_stream_that_unpacks_to_far_too_much_is_refused_unread(folder, name):
    with_stream(folder, name, lambda data: data + bytes(int(2 * MOST_BYTES)))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=f"{name} is damaged"):
            read_all(folder)
        assert tracemalloc.get_traced_memory()[1] < MOST_BYTES
    finally:
        tracemalloc.stop()


def test_a_header_with_a_bad_value_is_read_or_refused(folder):
    rng, file = np.random.default_rng(1), folder / "restored.ledger/ledger.json"
    text, quiet = file.read_bytes(), {"notice": lambda message: None, "overwrite": True}
    uses = [
        lambda: read_all(folder),
        lambda: reelmend.report(file.parent, folder / "report", pictures=0, overwrite=True),
        lambda: render("reelmend_stages.review.app", Session(file.parent).page_content()),
        lambda: reelmend.apply(file.parent, folder / "new.mkv", decisions=folder / "decisions.json", **quiet),
    ]
    for turn in range(2 * ROUNDS):
        file.write_bytes((spoilt_json if turn % 8 else spoilt_bytes)(rng, text))
        with suppress(InputError):
            uses[rng.integers(len(uses))]()


def test_decisions_with_a_bad_value_are_read_or_refused(folder):
    rng, file, ledger = np.random.default_rng(2), folder / "edits.json", Ledger(folder / "restored.ledger")
    rejected = json.loads((folder / "decisions.json").read_text())["rejected"]
    text = json.dumps(json.loads(file.read_text()) | {"rejected": rejected}).encode()
    for turn in range(4 * ROUNDS):
        file.write_bytes((spoilt_json if turn % 4 else spoilt_bytes)(rng, text))
        with suppress(InputError):
            check_against(decisions := read_decisions(file), file, ledger)
            for frame in ledger.frames:
                covered([*decisions.mended, *decisions.protected], frame, ledger.header.clip.shape)
            reelmend.check(folder / "job.yaml", decisions=file)


def test_the_command_refuses_with_status_2_and_one_line(folder):
    (folder / "edits.json").write_text("[" * 100_000)
    command = [sys.executable, "-m", "reelmend", "review", "restored.ledger", "--decisions", "edits.json"]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1) and "edits.json is not valid JSON" in result.stderr
