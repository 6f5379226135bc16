import runpy
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"


def test_the_generated_references_match_the_code():
    references = runpy.run_path(str(DOCS / "generate.py"))["references"]()
    stale = [name for name, text in references.items() if (DOCS / name).read_text(encoding="utf-8") != text]
    assert not stale, f"The code has changed since docs/ got {', '.join(stale)}. Run `make docs` and commit the result."
