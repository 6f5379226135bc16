"""Run reelmend's commands in this process, and check that any other's files, targets and flags exist."""

import re
import shlex
from contextlib import redirect_stdout
from functools import cache
from io import StringIO

import pytest
import typer

from pages import REPO
from reelmend.cli import app

NOT_RUN = {
    r"make ": "it installs packages, runs this suite or measures; CI itself runs `make lint` and `make test`",
    r"(\S*/)?pip install ": "it needs a package index; test_install.py installs the wheel",
    r"(export|source) ": "it sets up the reader's own shell",
    r"docker |kubectl ": "it needs a daemon or a cluster; test_docker.py reads the files",
    r"(\w+=\S+ )?ray |.* --cluster ": "it needs other machines; test_cluster.py starts a cluster on this one",
    r"git clone ": "it needs the internet",
    r"(\S*/)?python -m training\.|cp build/training/": "training needs PyTorch, and takes hours",
    r"ffmpeg ": "reelmend does not need it; test_checksums.py compares with it where it is installed",
    r"pytest ": "it is part of this suite",
    r"\S*reelmend review ": "it serves until it is stopped; test_review_page.py drives it in a browser",
    r"\S*reelmend demo": "test_demo.py runs it",
}
"""The start of each kind of command that no test of the pages runs, and why."""


def reason_not_to_run(line):
    return next((reason for start, reason in NOT_RUN.items() if re.match(start, line)), None)


def run_reelmend(*words):
    """What a command that succeeds prints."""
    with redirect_stdout(StringIO()) as printed, pytest.raises(SystemExit) as stopped:
        app(list(words), prog_name="reelmend")
    assert not stopped.value.code, printed.getvalue()
    return printed.getvalue()


@cache
def commands():
    group = typer.main.get_command(app)
    return {name: group.get_command(None, name) for name in group.list_commands(None)}


def flags_of(command):
    return {flag for each in command.params for flag in (*each.opts, *each.secondary_opts) if flag.startswith("-")}


def check_line(line, *, whole=True):
    """A command that is not `whole`, as in a sentence, may leave out arguments."""
    words = shlex.split(re.sub(r"\$\(.*?\)| > \S+$", "", line), comments=True)
    while re.match(r"\w+=", words[0]) and words[1:]:
        words.pop(0)
    program, flags = words[0].rpartition("/")[2], [word.partition("=")[0] for word in words if word.startswith("--")]
    for word in words:
        if re.match(r"(benchmarks|docker|tests|examples|configs)/[\w/.-]*$", word):
            assert (REPO / word).exists(), f"{word} does not exist"
    if program == "reelmend":
        _check_reelmend(words[1:], flags, whole)
    elif program == "make":
        _check_make(words[1:])
    elif program == "python":
        _check_script(words[2].replace(".", "/") + ".py" if words[1] == "-m" else words[1], flags)
    elif program == "ray":
        _check_ray(words[1 : words.index("--") if "--" in words else None])
    if program != "reelmend":
        for inner in re.findall(r"[ '](reelmend (?:restore|run|inpaint) [^']*)", line):
            check_line(inner, whole=whole)


def _check_reelmend(words, flags, whole):
    if not words or words[0] in ("--help", "--version", "COMMAND"):
        return
    assert words[0] in commands(), f"reelmend has no command '{words[0]}'"
    command = commands()[words[0]]
    assert set(flags) <= {*flags_of(command), "--help"}, f"reelmend {words[0]} lacks one of {flags}"
    if whole and "--help" not in flags:
        command.make_context(words[0], words[1:])


def _check_make(words):
    makefile = (REPO / "Makefile").read_text()
    for word in words:
        name, is_variable, _ = word.partition("=")
        assert re.search(rf"\$\({name}\)" if is_variable else rf"(?m)^{name}:", makefile), f"the Makefile has no {name}"


def _check_script(path, flags):
    source = (REPO / path).read_text()
    assert all(f'"{flag}"' in source for flag in flags), f"{path} lacks one of {flags}"


def _check_ray(words):
    if words[0] == "start":  # `ray job` exists only with ray[default]
        from ray.scripts.scripts import cli

        cli.commands["start"].make_context("start", words[1:])
