"""The `reels:` of a collection: which files they are, and the job that each makes of the document."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from reelmend.graph.blanks import fill_blanks
from reelmend.graph.document import Document, Key
from reelmend.graph.settings import unknown_stage
from reelmend.graph.spelling import as_on_disk, respell, suggest

ENTRY_KEYS = ("path", "name", "frames", "set")
_WILDCARD = re.compile(r"[*?[]")
_FRAME_NUMBER = re.compile(r"%\d*d|#{2,}")
_LITTER = {"thumbs.db", "desktop.ini", "__macosx", "@eadir", "lost+found"}  # left by file managers and file servers


@dataclass(frozen=True)
class Reel:
    path: Path
    name: str
    entries: tuple[Key, ...]
    """The entries that name it. A later one overrides an earlier one."""
    is_match: bool
    """Only globs name it."""


def is_collection(document: Document) -> bool:
    return isinstance(document.values, dict) and "reels" in document.values


def list_reels(document: Document) -> list[Reel]:
    """The reels in order of first mention. An entry that names a glob's match adds its changes to that reel."""
    globs: dict[Path, list[Key]] = {}
    outright: dict[Path, list[Key]] = {}
    for key in _entry_keys(document):
        if (written := _written_path(document, key)) is None:
            continue
        path = as_on_disk(document.folder, written)
        is_glob = bool(_WILDCARD.search(written)) and not os.path.lexists(path)
        for match in _matches(document, key, written) if is_glob else [path]:
            globs.setdefault(match, [])
            (globs if is_glob else outright).setdefault(match, []).append(key)
    document.raise_mistakes()
    reels = []
    for path, keys in globs.items():
        matched = Reel(path, _default_name(path), tuple(keys), is_match=True)
        reels += [replace(matched, entries=(*keys, key), is_match=False) for key in outright.get(path, [])] or [matched]
    return [_renamed(document, reel) for reel in reels]


def document_for(collection: Document, reel: Reel) -> Document:
    """The single job of one reel, with its own changes, and its blanks still open."""
    document = collection.copy_without("reels")
    for key in reel.entries:
        entry = _entry(collection, key)
        if "frames" in entry:
            document.put(("frames",), entry["frames"], (*key, "frames"))
        for stage, parameter, value, place in _changes(document, (*key, "set"), entry.get("set")):
            document.put(("stages", stage, parameter), value, place)
    return document


def fill_in(document: Document, reel: Reel) -> None:
    path = reel.path
    extension = "" if os.path.isdir(path) else path.suffix[1:]  # noqa: PTH112 (Path's raises if access is denied)
    words = dict(path=str(path), name=reel.name, ext=extension, folder=str(path.parent), parent=path.parent.name)  # noqa: C408
    for name, entry in _stages(document).items():
        for parameter, value in entry.items():
            entry[parameter] = fill_blanks(value, words, partial(document.complain, ("stages", name, parameter)))


def _entry_keys(document: Document) -> list[Key]:
    written = document.values["reels"]
    if not written:
        document.complain(("reels",), "`reels:` is empty. Give it a glob, such as scans/*.mkv, or a list of paths.")
        return []
    return [("reels", index) for index in range(len(written))] if isinstance(written, list) else [("reels",)]


def _entry(document: Document, key: Key) -> dict[str, Any]:
    written = document.at(key)
    return written if isinstance(written, dict) else {"path": written}


def _written_path(document: Document, key: Key) -> str | None:
    document.respell_keys(key, ENTRY_KEYS)
    entry = _entry(document, key)
    for other in entry:
        if other not in ENTRY_KEYS:
            document.complain((*key, other), f"'{other}' is not a key of a reel. {suggest(other, ENTRY_KEYS)}")
    if "name" in entry and not _is_text(entry["name"]):
        document.complain((*key, "name"), "a reel's name must be text. Put it in quotes.")
    if not _is_text(entry.get("path")):
        document.complain(key, "a reel is a path or a glob, or has one as its `path:`. Put a number in quotes.")
        return None
    return os.path.expanduser(str(entry["path"]))  # noqa: PTH111 (Path's raises on a name like ~reel.mkv)


def _is_text(value: Any) -> bool:
    return type(value) in (str, int) and value != "" and "\0" not in str(value)


def _matches(document: Document, key: Key, pattern: str) -> list[Path]:
    found = glob.glob(pattern, root_dir=document.folder, recursive=True)  # noqa: PTH207 (Path's takes hidden files)
    paths = [document.folder / match for match in sorted(found, key=_natural) if not _is_litter(match)]
    paths = [path for path in paths if path != Path(document.name).absolute()]
    if not paths:
        document.complain(key, f"nothing matches {pattern}. Check it: paths start from {document.folder}.")
    return paths


def _is_litter(match: str) -> bool:
    return any(part.lower() in _LITTER or part.endswith(".reelmend") for part in Path(match).parts)


def _natural(text: str) -> tuple[list[str | int], str]:
    """Sorts reel2 before reel10."""
    pieces = re.split(r"([0-9]+)", text.casefold())
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)], text


def _default_name(path: Path) -> str:
    if os.path.isdir(path):  # noqa: PTH112
        return path.name
    return path.parent.name if _FRAME_NUMBER.search(path.name) and not os.path.lexists(path) else path.stem


def _renamed(document: Document, reel: Reel) -> Reel:
    names = [entry["name"] for key in reel.entries if "name" in (entry := _entry(document, key))]
    return replace(reel, name=str(names[-1])) if names else reel


def _stages(document: Document) -> dict[str, dict[str, Any]]:
    """The stages that are written as mappings. Anything else is reported when the job is checked."""
    stages = document.values.get("stages")
    return {name: entry for name, entry in stages.items() if isinstance(entry, dict)} if type(stages) is dict else {}


def _changes(document: Document, key: Key, written: Any) -> Iterator[tuple[str, str, Any, Key]]:
    """Each stage, parameter, value and place in a `set:`, from `STAGE.PARAM: VALUE` or `STAGE: {PARAM: VALUE}`."""
    stages = _stages(document)
    if written is not None and not isinstance(written, dict):
        document.complain(key, "write a reel's changes as `set: {STAGE.PARAM: VALUE}`.")
        return
    for name, value in (written or {}).items():
        stage, _, parameter = name.partition(".")
        if (stage := respell(stage, stages)) not in stages:
            document.complain((*key, name), unknown_stage(stage, stages))
        elif parameter:
            yield stage, respell(parameter, stages[stage]), value, (*key, name)
        elif isinstance(value, dict):
            yield from ((stage, respell(each, stages[stage]), value[each], (*key, name, each)) for each in value)
        else:
            document.complain((*key, name), f"'{name}' names no parameter. Write it as STAGE.PARAM: VALUE.")
