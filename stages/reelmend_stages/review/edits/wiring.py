"""The changes that decisions make to a job. Stages are as `Stage.amend` gets them."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from reelmend import InputError
from reelmend_stages.review.decisions import Decisions
from reelmend_stages.review.edits.mends import DrawMends

Stages = dict[str, dict[str, Any]]

BRIEF_FRAMES = 4  # a region that lasts no longer has clean exposures within reach of the fill for dirt
ADDED = "/"
"""Parts the `decisions` stage's name from that of each stage which it adds."""
_RESHAPING = ("trim", "extend")
_AFTER_REPAIRS = ("deflicker", "calm_grain", "restore_colour", "stabilise", "crop", "compare", *_RESHAPING)
_SPATIAL_FILLS = ("ar", "inpaint", "multiscale", "analogs", "particles")
_PORTS = ("picture", "mask", "motion", "reference", "outside")


def source_of(wire: str) -> str:
    return wire.partition(".")[0]


def using(stages: Stages, use: str) -> list[str]:
    return [name for name, entry in stages.items() if entry["use"] == use]


def detectors(stages: Stages) -> list[str]:
    return [name for name, entry in stages.items() if {"sensitivity", "ranges"} <= entry.keys()]


def add_decisions(stages: Stages, path: Path) -> str:
    """Give the job's `decisions` stage this file, adding one where the repairs end if need be. Return its name."""
    if own := using(stages, "decisions"):
        stages[own[0]]["path"] = path
        return own[0]
    repaired, original = _ends_of_repairs(stages)
    name = "decided"
    while name in stages:
        name += "_"
    _rewire(stages, repaired, f"{name}.picture")
    stages[name] = {"use": "decisions", "picture": repaired, "original": original, "path": path}
    return name


def set_sensitivities(stages: Stages, decisions: Decisions, path: Path) -> None:
    known = detectors(stages)
    for span in decisions.sensitivities:
        if span.detector not in known:
            raise InputError(
                f"{path} sets the sensitivity of '{span.detector}', and this job's detectors are: "
                f"{', '.join(known) or 'none'}. Run the job that was reviewed, or take that decision back."
            )
        entry = stages[span.detector]
        entry["ranges"] = [*entry["ranges"], {"frames": f"{span.start}:{span.stop}", "sensitivity": span.value}]


def set_cuts(stages: Stages, decisions: Decisions) -> None:
    cuts, not_cuts = set(decisions.cuts), set(decisions.not_cuts)
    for name in using(stages, "motion") if cuts or not_cuts else []:
        entry = stages[name]
        entry["cuts"] = sorted({*entry.get("cuts", ())} - not_cuts | cuts)
        entry["not_cuts"] = sorted({*entry.get("not_cuts", ())} - cuts | not_cuts)


def add_fills(stages: Stages, name: str, decisions: Decisions) -> None:
    """Fill the `mended` regions after the stage `name`, as the job fills dirt and as it fills a painted mask.

    They come after the job's own repairs, so that a region changes nothing but its own pixels.
    """
    groups = {
        "brief": [region for region in decisions.mended if len(region.frames) <= BRIEF_FRAMES],
        "lasting": [region for region in decisions.mended if len(region.frames) > BRIEF_FRAMES],
    }
    picture, motion = f"{name}.picture", f"{name}{ADDED}motion"
    added: Stages = {motion: motion_like_the_jobs(stages) | {"picture": picture}}
    for group, regions in groups.items():
        if not regions:
            continue
        mask, completed, filled, grain = (f"{name}{ADDED}{group} {part}" for part in ("mask", "fill", "rest", "grain"))
        temporal, spatial = _fills_of(stages, brief=group == "brief")
        added[mask] = {"use": DrawMends(regions, decisions), "picture": f"{name}.picture"}
        added[completed] = temporal | {"picture": picture, "mask": mask, "motion": motion}
        added[filled] = spatial | {"picture": completed, "mask": f"{completed}.unsure"}
        picture = filled
        for own in using(stages, "regrain")[-1:]:
            added[grain], picture = _settings(stages[own]) | {"picture": filled, "mask": mask}, grain
    if decisions.mended:
        _rewire(stages, f"{name}.picture", picture)
        stages.update(added)


def motion_like_the_jobs(stages: Stages) -> dict[str, Any]:
    return next((_settings(stages[name]) for name in reversed(using(stages, "motion"))), {"use": "motion"})


def _fills_of(stages: Stages, *, brief: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """The job's last `spacetime` of this sort and the fill for what that is unsure of, or else the presets' own."""
    alike = [name for name in using(stages, "spacetime") if (stages[name].get("method") == "adjacent") == brief]
    # Heavy damage is brief, so its fill is given few donors.
    alike = [name for name in alike if source_of(stages[name]["mask"]) not in using(stages, "detect_damage")]
    if not alike:
        return {"use": "spacetime", "method": "adjacent" if brief else "auto"}, {"use": "ar"}
    spatial = (entry for entry in stages.values() if entry["use"] in _SPATIAL_FILLS)
    follower = next((entry for entry in spatial if entry["mask"] == f"{alike[-1]}.unsure"), {"use": "ar"})
    return _settings(stages[alike[-1]]), _settings(follower)


def _settings(entry: dict[str, Any]) -> dict[str, Any]:
    """A stage without its inputs."""
    return {key: value for key, value in entry.items() if key not in _PORTS}


def _ends_of_repairs(stages: Stages) -> tuple[str, str]:
    """The wires of the repaired film, before any stage changes whole frames, and of the film that it was made from."""
    for name in using(stages, "ledger"):
        return stages[name]["picture"], stages[name]["original"]
    for name in using(stages, "encode"):
        wires = list(_pictures_before(stages, name))
        while wires and stages[source_of(wires[0])]["use"] in _AFTER_REPAIRS:
            wires.pop(0)
        reshaped = (wire for wire in wires if stages[source_of(wire)]["use"] in _RESHAPING)
        if wires:
            return wires[0], next(reshaped, wires[-1])
    raise InputError("--decisions needs a job that writes a film. Add an `encode` stage, or a `decisions` stage.")


def _pictures_before(stages: Stages, name: str) -> Iterator[str]:
    while wire := stages[name].get("picture"):
        yield wire
        name = source_of(wire)


def _rewire(stages: Stages, old: str, new: str) -> None:
    """The film as it was scanned stays on the ports called `original`."""
    for entry in stages.values():
        for port in entry.keys() - {"original"}:
            if isinstance(entry[port], str) and entry[port] == old:
                entry[port] = new
