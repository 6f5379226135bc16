"""The command line. Nothing here imports numpy, pydantic or Ray until a command runs."""

from __future__ import annotations

import atexit
import gc
import io
import os
import signal
import sys
from typing import Annotated

import typer

from reelmend.cli.check import check
from reelmend.cli.exits import BAD_INPUT, FAILED, INTERRUPTED
from reelmend.cli.init import init
from reelmend.cli.plugins import CommandGroup
from reelmend.cli.restore import restore
from reelmend.cli.run import run
from reelmend.cli.schema import schema
from reelmend.cli.shots import shots
from reelmend.cli.stages import stages
from reelmend.cli.status import status
from reelmend.cores import SINGLE_THREADED
from reelmend.engine.errors import is_out_of_memory
from reelmend.engine.malloc import keep_freed_memory
from reelmend.errors import InputError, OutOfMemoryError, ReelmendError

app = typer.Typer(
    cls=CommandGroup,
    no_args_is_help=True,
    epilog="To begin: reelmend demo, or reelmend restore FILM -o restored.mkv",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)
for command in (restore, run, check, shots, status, stages, init, schema):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"reelmend {version('reelmend')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Restore film, changing nothing but the damage."""


def main() -> None:
    for name, value in SINGLE_THREADED.items():
        os.environ.setdefault(name, value)
    keep_freed_memory()
    atexit.register(gc.freeze)  # the system frees what is left far faster than a last collection
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # a log's code page may lack the letters of a film's name
    # Windows' shells expand nothing. typer would expand too much: a pattern of pictures is one argument.
    words = list(map(os.path.expanduser, sys.argv[1:])) if sys.platform == "win32" else None
    try:
        app(words, prog_name="reelmend", windows_expand_args=False)
    except Exception as error:
        _explain(error)
        raise
    except SystemExit as stopped:
        if stopped.code == INTERRUPTED:  # what typer makes of KeyboardInterrupt
            _stop(INTERRUPTED, "Interrupted. Finished chunks are kept: run the same command again to go on.")
        raise


def _explain(error: Exception) -> None:
    """End with a message, unless the error is a fault of reelmend's own."""
    if isinstance(error, OutOfMemoryError):
        _stop(FAILED, f"reelmend: {error}", "Finished chunks are kept.")
    if is_out_of_memory(error):
        _stop(FAILED, f"reelmend: {OutOfMemoryError()}")
    if isinstance(error, InputError):
        _stop(BAD_INPUT, f"reelmend: {error}")
    if isinstance(error, ReelmendError):
        details = getattr(error, "__notes__", [])
        _stop(FAILED, *details, f"reelmend: {error}", "Finished chunks are kept: run the same command again to go on.")


def _stop(code: int, *lines: str) -> None:
    print(*lines, sep="\n", file=sys.stderr)
    sys.exit(code)
