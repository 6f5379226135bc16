"""A job file's bytes as text, and what to say when people's editors have saved something else."""

from __future__ import annotations

import codecs

import yaml

from reelmend.errors import InputError
from reelmend.graph.blanks import KNOWN_BLANK

_MARKS = {
    **dict.fromkeys([codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE], "utf-32"),
    **dict.fromkeys([codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE], "utf-16"),
}
_REMEDIES = {
    "'\\t'": "It holds a tab. Use spaces only.",
    "'`'": "Remove the ``` lines that came with the copied text.",
    "mapping values are not allowed": "Check the indent, and put quotes round a value that ends in or holds ': '.",
    "escape": "Put a Windows path in single quotes, or none.",
}


def decode(data: bytes, name: str) -> str:
    """Read UTF-8, or what a byte-order mark declares. A code page is never guessed: a wrong guess changes paths."""
    encoding = next((encoding for mark, encoding in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data:
        raise InputError(f"{name} is not a text file. A job is YAML, saved as UTF-8; a film needs `reelmend restore`.")
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = len((error.object[: error.start].decode(encoding, "replace") + ".").splitlines())
        raise InputError(
            f"{name}, line {line}: this is not UTF-8, and may be in an older code page. Save the file as UTF-8."
        ) from None


def syntax_mistake(error: yaml.YAMLError, text: str, name: str) -> InputError:
    if isinstance(error, yaml.reader.ReaderError):
        line = len((text[: error.position] + ".").splitlines())
        return InputError(f"{name}, line {line}: it holds the control character {text[error.position]!r}. Remove it.")
    assert isinstance(error, yaml.MarkedYAMLError)
    place = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
    cause = " ".join(filter(None, [error.context, error.problem]))
    remedy = next(
        (remedy for sign, remedy in _REMEDIES.items() if sign in cause), "Check indents, brackets and quotes."
    )
    faulty = text.splitlines()[error.problem_mark.line :][:1] if error.problem_mark else []
    if KNOWN_BLANK.search("".join(faulty)) or "alias" in cause:
        remedy += ' Put quotes round a value that holds braces or starts with *, as in "out/{name}.mkv".'
    if "\xa0" in text:
        remedy += " The text holds no-break spaces, as from a web page: make them plain ones."
    return InputError(f"{name}{place}: this is not valid YAML ({cause}). {remedy}")
