"""A report's folder: index.html, and one folder beside it for its scripts and pictures."""

from __future__ import annotations

import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from reelmend import InputError
from reelmend_stages.review import pages

PAGE, FILES = "index.html", "report-files"
_MARKER = "reelmend-report"  # a file in `FILES`; it tells an earlier report from the user's own files


def check_folder(folder: Path, overwrite: bool) -> None:
    """Only an earlier report is ever replaced. Other files in the folder, such as saved decisions, stay."""
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file, and a report is a folder. Choose another name.")
        if (folder / FILES / _MARKER).exists():
            if (folder / PAGE).exists() and not overwrite:
                raise InputError(f"{folder} holds a report. Choose another name, or replace it with --overwrite.")
        elif taken := [folder / name for name in (PAGE, FILES) if (folder / name).exists()]:
            raise InputError(f"{taken[0]} exists and is not from a report. Choose another folder.")
    except OSError as error:
        raise _unwritable(folder, error) from None


@contextmanager
def drafted(folder: Path) -> Iterator[Path]:
    """A hidden folder to build in. Its contents get their names when the block ends, the page last."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".reelmend-partial-", dir=folder) as name:
            draft = Path(name)
            (draft / FILES).mkdir()
            (draft / FILES / _MARKER).touch()
            yield draft
            (folder / PAGE).unlink(missing_ok=True)
            if (folder / FILES).exists():
                (folder / FILES).rename(draft / "earlier")
            shutil.move(draft / FILES, folder)
            (draft / PAGE).rename(folder / PAGE)
    except OSError as error:
        raise _unwritable(folder, error) from None


def write_page(draft: Path, content: Mapping[str, Any]) -> None:
    for name, source in pages.assets(__package__).items():
        (draft / FILES / name).write_bytes(source)
    (draft / PAGE).write_bytes(pages.render(__package__, {**content, "files": FILES}))


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(f"Cannot write the report to {folder}: {error.strerror}. Choose another place.")
