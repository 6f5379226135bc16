"""Run each page's commands, jobs and Python from top to bottom, in one folder of stand-ins.

A shell block has no language or `sh`, and holds nothing but commands. Mark what a command prints as `text`.
"""

import json
import re
import shlex
import shutil
import textwrap
import tomllib
from pathlib import Path

import numpy as np
import pytest
import yaml

import reelmend
from command_lines import check_line, reason_not_to_run, run_reelmend
from harness import picture_of
from pages import PAGES, REPO
from reelmend.graph.document import Document
from reelmend.graph.registry import STAGES
from reelmend_stages.review.app.edits import Draw
from reelmend_stages.review.app.session import Session
from reelmend_stages.review.ledger import Ledger

TUTORIALS = ["README.md", "docs/first-restoration.md", "docs/home-movies.md"]
"""Their commands must work one after another. Elsewhere an example may reuse the name of an earlier one's output."""
TESTED_APART = ["docs/writing-a-stage.md"]  # by test_example_stage.py, which installs its package

CONTEXT = yaml.safe_load("""
film:      {use: decode, path: reel1.mkv}
water:     {use: decode, path: shot.mkv}
motion:    {use: motion, picture: film}
dirt:      {use: detect_dirt, picture: film, motion: motion}
logo:      {use: import_mask, path: titles.png}
swimmer:   {use: import_mask, path: masks/reel1}
completed: {use: spacetime, picture: film, mask: dirt, motion: motion, method: adjacent}
filled:    {use: ar, picture: completed, mask: completed.unsure}
copy:      {use: encode, picture: film, path: pieces/film.mkv}
""")
"""The stages that a piece of a job may name without showing them."""


def run_line(line, in_sequence):
    check_line(line)
    if line.startswith("reelmend review "):
        mend_a_box(Path(line.split()[2]))
    if reason_not_to_run(line):
        return
    program, *words = shlex.split(line, comments=True)
    assert program.endswith("reelmend"), "Only reelmend is run here. Add others to NOT_RUN in tests/command_lines.py."
    words, redirect = (words[:-2], words[-1]) if words[-2:-1] == [">"] else (words, None)
    if "--workers" in words:  # Ray takes seconds to start, and test_example_stage.py runs a page's command on it
        words[words.index("--workers") + 1] = "1"
    if not in_sequence and "-o" in words and "--overwrite" not in words:
        remove(Path(words[words.index("-o") + 1]))
    if "decisions.json" in words and not Path("decisions.json").exists():
        save_decisions()
    printed = run_reelmend(*words)
    if redirect:
        Path(redirect).write_text(printed)


def save_decisions():
    """Stand in for the reader, who rejects a repair on the report of the page's ledger."""
    ledger = Ledger(next(Path().glob("*.ledger")))
    decisions = ledger.decisions()
    decisions.rejected += [ledger.rejection(next(ledger.batches())[0])]
    Path("decisions.json").write_text(decisions.model_dump_json())


def mend_a_box(ledger):
    """Stand in for the reader, who draws a box on the review's page."""
    box = {"frame": 3, "left": 40, "top": 30, "width": 8, "height": 8}
    Session(ledger).edit(Draw(do="draw", keys=[box]))


def remove(path):
    if path.is_dir():
        shutil.rmtree(path)
    path.unlink(missing_ok=True)


def run_job(text):
    """A whole job is saved as job.yaml, for the page's later examples."""
    values = Document.parse(textwrap.dedent(text), "the block", Path.cwd()).values
    is_whole = "version" in values
    job = Path("job.yaml" if is_whole else "piece.yaml")
    job.write_text(text if is_whole else json.dumps(completed(values)))
    summary = reelmend.run(job, workers=1, overwrite=True)
    assert not getattr(summary, "failed", None)
    assert summary.frames


def completed(piece):
    """A job in which each of these stages is run: it gets the stages that it names, and one that writes its output."""
    stages = CONTEXT | piece
    for name, entry in piece.items():
        for output, kind in list(STAGES.load(entry["use"]).outputs.items())[:1]:
            source = f"{name}.{output}"
            if kind is reelmend.Picture:
                stages[f"{name}_out"] = {"use": "encode", "picture": source, "path": f"pieces/{name}_out.mkv"}
            elif kind is reelmend.Mask:
                stages[f"{name}_out"] = {"use": "save_mask", "mask": source, "path": f"pieces/{name}"}
    return {"version": 1, "stages": stages}


def python_names():
    """What a piece of Python may use without making it."""
    pictures = [picture_of(np.full((32, 32), 10 * frame)) for frame in range(15)]
    masks = [reelmend.Mask(np.full((32, 32), 10 <= frame < 13)) for frame in range(15)]
    return {"reelmend": reelmend, "pictures": pictures, "masks": masks}


@pytest.mark.parametrize("page", [page for page in PAGES if page.blocks and str(page) not in TESTED_APART], ids=str)
def test_every_example_on_a_page_works(page, among_stand_ins):
    shutil.copytree(REPO / "configs", "configs")
    names = python_names()
    runners = {
        "yaml": run_job,
        "python": lambda text: exec(text, names),
        "json": json.loads,
        "toml": tomllib.loads,
        "text": str,
    }
    for block in page.blocks:
        for step in block.commands if block.language == "sh" else [block.text]:
            try:
                if block.language == "sh":
                    run_line(step, in_sequence=str(page) in TUTORIALS)
                else:
                    runners[block.language](step)
            except Exception as error:
                error.add_note(f"{page}, in the block at line {block.line}: {step}")
                raise


def test_the_commands_in_the_example_jobs_comments_are_well_formed():
    text = "".join(job.read_text() for job in (REPO / "configs").rglob("*.yaml"))
    lines = re.findall(r"^#\s+(reelmend .*)", text, re.MULTILINE)
    assert lines
    for line in lines:
        check_line(line)
