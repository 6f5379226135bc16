"""A ledger's header, worked out from the job that it is part of."""

from __future__ import annotations

import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import av
import cv2
from pydantic import TypeAdapter

from reelmend import Clip, Setup
from reelmend_stages.media.decode import Decode
from reelmend_stages.media.encode import Encode
from reelmend_stages.media.origin import origin_of
from reelmend_stages.review.edits.stage import ApplyDecisions
from reelmend_stages.review.ledger.checksums import own_pixels
from reelmend_stages.review.ledger.films import Output, examine_output, film_file, input_pixels, start_timecode
from reelmend_stages.review.ledger.header import FilmFile, Header, Layout

_WHOLE_FRAME_STAGES = ("deflicker", "calm_grain", "restore_colour", "stabilise")
UNCROPPED = "To review the repairs, also write a master, or switch the crop off."


def header_for(setup: Setup, target: Path) -> Header:
    """For a stage with the inputs `original`, `picture` and perhaps `finished`."""
    assert setup.job is not None
    nodes, clip = setup.job.nodes, setup.inputs["original"][0]
    wires = {port: wired[0].node for port, wired in nodes[setup.name].inputs.items()}
    repairing = _between(nodes, wires["original"], wires["picture"]) or []
    if large := [name for name in repairing if nodes[name].use in _WHOLE_FRAME_STAGES]:
        setup.notice(f"{_change(large)} whole frames, so the ledger will be about as large as the film.")

    last = "finished" if "finished" in wires else "picture"
    output, later = output_of(setup.job, wires[last], setup.inputs[last][0])
    if wires[last] != wires["picture"]:
        later = (_between(nodes, wires["picture"], wires[last]) or [wires[last]]) + later
    if any(nodes[name].use == "crop" for name in later):
        setup.notice(f"A cropped film cannot be reviewed against its ledger. {UNCROPPED}")
    pixels = own_pixels(clip.format, alpha=origin_of(clip).alpha)
    header = Header(
        clip=Layout.of(clip),
        timecode=start_timecode(clip),
        input=_input_of(nodes[wires["original"]].stage, clip, target),
        output=film_file(output.path, output.pixels, target) if output else FilmFile(pixels=pixels),
        irreversible=why_irreversible(output, later),
        whole_frame_stages=later,
        versions=_versions(nodes),
        job=job_record(setup.job.written, str(setup.job.frames)),
    )
    for name in repairing:
        if isinstance(stage := nodes[name].stage, ApplyDecisions):
            header.rejected.extend(stage.decisions.rejected)
            header.edits = stage.decisions.edits
    return header


def why_irreversible(output: Output | None, whole_frame_stages: list[str]) -> str:
    if whole_frame_stages:
        return f"{_change(whole_frame_stages)} whole frames, and the ledger records only repairs"
    if output and output.repeats_frames:
        return f"{output.path.name} repeats the frames that its source holds, so its pictures are not the ledger's"
    if output and not output.is_exact:
        return f"{output.path.name} is lossy: it does not keep every sample in the input's pixel format"
    return ""


def _change(stages: list[str]) -> str:
    names = " and ".join(f"'{name}'" for name in stages)
    return f"{names} change" if len(stages) > 1 else f"{names} changes"


def _between(nodes: Any, first: str, last: str) -> list[str] | None:
    """The stages that a picture passes through after `first`, up to `last`. None if it does not come that way."""
    names: list[str] = []
    while last != first:
        if "picture" not in nodes[last].inputs:
            return None
        names.insert(0, last)
        last = nodes[last].inputs["picture"][0].node
    return names


def _input_of(source: object, clip: Clip, target: Path) -> FilmFile:
    if not isinstance(source, Decode):
        return FilmFile(pixels=input_pixels(clip))
    settings = source.params.model_dump(exclude_defaults=True, exclude={"path", "sound"})
    return film_file(source.params.path, input_pixels(clip), target, **settings)


def output_of(job: Any, feeder: str, clip: Clip) -> tuple[Output | None, list[str]]:
    """The best film that is written from `feeder`, and the stages on the way there."""
    nodes = job.nodes
    ways = [
        (node.stage.params, way)
        for node in nodes.values()
        if isinstance(node.stage, Encode)
        and (way := _between(nodes, feeder, node.inputs["picture"][0].node)) is not None
    ]
    if direct := [examine_output(params, clip, job) for params, way in ways if not way]:
        return max(direct, key=lambda output: output.is_exact), []
    if ways:
        params, way = min(ways, key=lambda found: len(found[1]))
        return Output(params.path, own_pixels(clip.format, alpha=origin_of(clip).alpha), False), way
    return None, []


def job_record(stages: Mapping[str, Mapping[str, Any]], frames: str) -> dict[str, Any]:
    plain = {name: TypeAdapter(Any).dump_python(dict(entry)) for name, entry in stages.items()}
    return {"version": 1, "frames": frames, "stages": plain}


def _versions(nodes: Any) -> dict[str, str]:
    packages = dict(node.package.partition(" ")[::2] for node in nodes.values())
    libraries = {name: version(name) for name in ("numpy", "numba")}
    codecs = {"av": av.__version__, "ffmpeg": av.ffmpeg_version_info, "opencv": cv2.__version__}
    packages.pop("unknown", None)  # of the stages that `decisions` adds
    return packages | libraries | codecs | {"python": platform.python_version(), "machine": platform.machine()}
