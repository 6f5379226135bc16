"""The README and the pages under docs/, as a Markdown parser reads them."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from markdown_it import MarkdownIt

REPO = Path(__file__).parents[1]


@dataclass(frozen=True)
class Block:
    """A block of code. One that names no language, or is indented, holds shell commands."""

    language: str
    text: str
    line: int

    @property
    def commands(self):
        lines = self.text.replace("\\\n", " ").splitlines() if self.language == "sh" else []
        return [line.strip() for line in lines if line.strip() and not line.lstrip().startswith("#")]


@dataclass(frozen=True)
class Page:
    path: Path

    def __str__(self):
        return str(self.path.relative_to(REPO))

    @cached_property
    def _tokens(self):
        return MarkdownIt().enable("table").parse(self.path.read_text(encoding="utf-8"))

    @cached_property
    def _spans(self):
        return [span for token in self._tokens for span in token.children or []]

    @property
    def blocks(self):
        code = [token for token in self._tokens if token.type in ("fence", "code_block")]
        return [Block(token.info.strip() or "sh", token.content, token.map[0] + 1) for token in code]

    @property
    def inline_code(self):
        return [span.content for span in self._spans if span.type == "code_inline"]

    @property
    def links(self):
        return [
            span.attrs.get("href") or span.attrs["src"] for span in self._spans if span.type in ("link_open", "image")
        ]

    @property
    def anchors(self):
        """As GitHub makes them of headings."""
        titles = [self._tokens[at + 1].content for at, token in enumerate(self._tokens) if token.type == "heading_open"]
        return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


PAGES = [Page(path) for path in [REPO / "README.md", REPO / "CONTRIBUTING.md", *sorted((REPO / "docs").rglob("*.md"))]]
