"""What the report's page and the review's have in common: `page/` here, and these values for its scripts."""

from __future__ import annotations

from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np

from reelmend_stages.review.films import Films
from reelmend_stages.review.ledger import Ledger

_TEMPLATE = "index.html.jinja"
_MOST_BINS = 16384  # a feature then has a third of a second to a bin


def assets(package: str) -> dict[str, bytes]:
    """The scripts and styles of a package's page, by name."""
    return _sources(package, (".css", ".js"))


def render(package: str, content: Mapping[str, Any]) -> bytes:
    templates = {name: source.decode() for name, source in _sources(package, (".jinja",)).items()}
    environment = jinja2.Environment(
        loader=jinja2.DictLoader(templates), autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {"thousands": "{:,}".format, "percent": percent}
    return environment.get_template(_TEMPLATE).render(content).encode(errors="replace")  # a name need not be Unicode


def film_data(ledger: Ledger, films: Films | None) -> dict[str, Any]:
    clip = ledger.header.clip
    return {
        "frames": [ledger.frames.start, ledger.frames.stop],
        "rate": float(clip.rate),
        "timecode": ledger.timecode(0),
        "size": clip.shape if films and films.turn.transposed else clip.shape[::-1],
        "aspect": films.aspect if films else 1,
    }


def bin_frames(ledger: Ledger) -> int:
    """Frames to each value of the timeline."""
    return max(-(-len(ledger.frames) // _MOST_BINS), 1)


def timeline_data(ledger: Ledger) -> dict[str, Any]:
    """All that the ledger's index alone can give."""
    step = bin_frames(ledger)
    starts = np.arange(0, len(ledger.frames), step)
    measures = {"repairs": ledger.counts, "invented": ledger.invented, "suspects": ledger.index["suspects"]}
    sums = {name: [np.add.reduceat(values.astype(np.int64), starts).tolist()] for name, values in measures.items()}
    return {"step": step, "cuts": ledger.cuts, **sums}


def percent(share: float) -> str:
    return np.format_float_positional(100 * share, precision=2, fractional=False, trim="-") + "%"


def _sources(package: str, suffixes: tuple[str, ...]) -> dict[str, bytes]:
    found = [source for home in (__package__, package) for source in (files(home) / "page").iterdir()]
    return {source.name: source.read_bytes() for source in found if source.name.endswith(suffixes)}
