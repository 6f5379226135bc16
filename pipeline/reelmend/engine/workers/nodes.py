"""Whether a node can work on a job, and how many workers it has room for."""

from __future__ import annotations

import os
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from reelmend.engine.plan import Piece, Plan
from reelmend.engine.processor import required_kind
from reelmend.engine.store.atomic import remove
from reelmend.engine.store.segments import SegmentStore
from reelmend.frames import Picture
from reelmend.graph.stage import Source

IDLE_WORKER_BYTES = 300_000_000  # Python, Ray, the codecs and the compiled kernels
SCRATCH_BYTES_A_PIXEL = 100  # what a stage and a codec use while they work on one frame
HELD_COPIES = 1.5  # of the sources' windows; later stages reach less far, and share the frames that they leave alone
HELD_WHEN_REREAD = 0.9  # the same, of a source that is read again; a fill of decay still holds all its donors
# Another version of one of these gives other frames.
PIXEL_PACKAGES = ["reelmend", "av", "numba", "numpy", "onnxruntime", "opencv-python-headless"]


class ClusterNode(NamedTuple):
    """A machine, as Ray lists it."""

    id: str
    name: str
    cores: int
    memory: int

    @classmethod
    def from_ray(cls, entry: Mapping[str, Any]) -> ClusterNode:
        address, resources = entry["NodeManagerAddress"], entry["Resources"]
        name = entry["NodeName"] if entry["NodeName"] != address else f"{entry['NodeManagerHostname']} ({address})"
        return cls(entry["NodeID"], name, int(resources.get("CPU", 0)), int(resources.get("memory", 0)))

    def room(self, bytes_each: int) -> int:
        """How many workers fit. One is always tried, since the need is an estimate."""
        return min(self.cores, max(self.memory // bytes_each, 1))


def worker_bytes(plan: Plan) -> int:
    """An estimate of one worker's memory, from the frames of each source that the graph holds at once."""
    held: dict[str, float] = {}
    for sink in plan.job.sinks:
        frames = plan.written(sink)
        for name, needed in plan.needed(sink, frames[len(frames) // 2 :][:1]).items():
            if isinstance(source := plan.job.nodes[name].stage, Source):
                copies = HELD_WHEN_REREAD if source.is_quick_to_reread else HELD_COPIES
                held[name] = max(held.get(name, 0), copies * len(needed) * _frame_bytes(plan, name))
    return IDLE_WORKER_BYTES + SCRATCH_BYTES_A_PIXEL * plan.frame_pixels + int(sum(held.values()))


def _frame_bytes(plan: Plan, name: str) -> int:
    clip = plan.clips[name]
    if Picture not in plan.job.nodes[name].stage.outputs.values():
        return clip.width * clip.height
    return clip.format.dtype.itemsize * sum(rows * columns for rows, columns in clip.format.plane_shapes(*clip.shape))


@contextmanager
def inspection(plan: Plan, segments: SegmentStore) -> Iterator[Callable[[], list[str]]]:
    """A function to call on a node, which lists what keeps it from this job."""
    versions = {}
    for package in {*PIXEL_PACKAGES, *(node.package.partition(" ")[0] for node in plan.job.nodes.values())}:
        with suppress(metadata.PackageNotFoundError, ValueError):
            versions[package] = metadata.version(package)
    paths = [path for node in plan.job.nodes.values() for path in node.stage.reads() if path.exists()]
    sizes = {path: path.stat().st_size if path.is_file() else None for path in paths}
    folder = segments.begin(Piece(range(0), secrets.token_hex(16)))  # a draft, so that a rerun clears it away
    try:
        yield inspector(versions, sizes, folder, segments.folder.parent, required_kind())
    finally:
        remove(folder.parent)


def inspector(
    versions: Mapping[str, str],
    sizes: Mapping[Path, int | None],
    fresh_folder: Path,
    work: Path,
    processor: str | None = None,
) -> Callable[[], list[str]]:
    """The result is sent by value and begins with only the standard library, since the node may lack reelmend."""

    def installed(package: str) -> str:
        try:
            return f"{package} {metadata.version(package)}"
        except metadata.PackageNotFoundError:
            return f"no {package}"

    def faults() -> list[str]:
        found = [
            f"it has {installed(package)}, but the driver has {version}"
            for package, version in sorted(versions.items())
            if installed(package) != f"{package} {version}"
        ]
        if processor and not found:
            from reelmend.engine.processor import OVERRIDE, processor_kind

            if processor_kind() != processor:
                found.append(
                    f"it is {processor_kind()} and the driver is {processor}, so their repairs could differ slightly "
                    f"(to accept that, set {OVERRIDE} to '{processor}' for the driver)"
                )
        for path, size in sizes.items():
            if not os.access(path, os.R_OK):
                found.append(f"it cannot read {path}")
            elif size is not None and path.stat().st_size != size:
                found.append(f"its {path} is not the file that the driver sees")
        try:
            (fresh_folder / secrets.token_hex(8)).write_text("written")
        except FileNotFoundError:
            found.append(f"it does not share the work folder {work}")
        except OSError as error:
            found.append(f"it cannot write in the work folder {work} ({error.strerror})")
        return found

    return faults
