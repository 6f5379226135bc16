"""What the pages point to must exist: links, headings, and the files, modules, commands and flags that they name."""

import pkgutil
import re
from functools import cache
from urllib.parse import unquote, urlsplit

import pytest

from command_lines import check_line, commands, flags_of
from pages import PAGES, REPO, Page

OTHER_PROGRAMS_FLAGS = {"--help", "--num-cpus"}
each_page = pytest.mark.parametrize("page", PAGES, ids=str)


@cache
def source_files():
    folders = ["pipeline", "stages", "tests", "benchmarks", "rigs", "training", "examples", "configs", "docs"]
    return [path for folder in folders for path in (REPO / folder).rglob("*.py")]


@each_page
def test_links_lead_to_files_and_headings_that_exist(page):
    for link in page.links:
        address = urlsplit(link)
        if address.scheme:
            continue
        target = (page.path.parent / unquote(address.path)).resolve() if address.path else page.path
        assert target.exists() and target.is_relative_to(REPO), link
        assert not address.fragment or address.fragment in Page(target).anchors, link


@each_page
def test_the_commands_flags_and_source_files_in_sentences_exist(page):
    known = OTHER_PROGRAMS_FLAGS.union(*map(flags_of, commands().values()))
    scripts = "".join(path.read_text() for path in source_files() if path.is_relative_to(REPO / "benchmarks"))
    for code in page.inline_code:
        if re.match(r"(reelmend|make|python) \S", code):
            check_line(code, whole=False)
        elif flag := re.match(r"--[a-z-]+", code):
            assert flag[0] in known or f'"{flag[0]}"' in scripts, code
        elif file := re.match(r"[\w/]+\.py\b", code):
            assert any(path.match(file[0]) for path in source_files()), code
        elif name := re.match(r"reelmend_stages(\.\w+)+", code):
            pkgutil.resolve_name(name[0])


def test_every_page_can_be_reached_from_the_readme():
    reached, waiting = set(), [REPO / "README.md"]
    while waiting:
        if (path := waiting.pop()) not in reached and path.suffix == ".md":
            reached.add(path)
            waiting += [(path.parent / urlsplit(link).path).resolve() for link in Page(path).links]
    assert [str(page) for page in PAGES if page.path not in reached] == []
