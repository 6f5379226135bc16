"""Open local media files, and nothing that they point at."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.container import Flags, InputContainer
from av.stream import Discard

from reelmend import InputError
from reelmend_stages.media.dvd import JoinedFiles, pieces_of

# Containers that hold their own pictures. Playlists and patterns (hls, dash, concat, image2) are left out on purpose.
_CONTAINERS = "matroska,mov,avi,mxf,mpegts,mpeg,dv,nut,flv,asf,ogg,ivf,yuv4mpegpipe,h264,hevc,mpegvideo,m4v,gif,wav"
# av 18 raises on a tag that is not UTF-8, as in many old AVI files; av 19 has dropped the argument.
_LENIENT_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}

MATROSKA, QUICKTIME = "matroska,webm", "mov,mp4,m4a,3gp,3g2,mj2"
"""FFmpeg's names for these containers."""
MPEG = "mpeg", "mpegts"
"""Program and transport streams, whose clock starts anywhere and may start again."""
MAX_SIDE = 16384
"""Pixels across or down: twice an 8K scan."""


def check_file(path: Path) -> None:
    """Refuse what is missing, empty, or not an ordinary file."""
    try:
        size = path.stat().st_size
    except OSError as error:
        url = any(re.match(r"[a-z]\w+:", part) for part in path.parts)
        remedy = "Only local files are read, never URLs or FFmpeg protocols." if url else "Check the path."
        raise InputError(f"Cannot read {path}: {str(error.strerror).lower()}. {remedy}") from None
    if not path.is_file():
        raise InputError(f"{path} is not an ordinary file. Save it to disk first.")
    if not size:
        raise InputError(f"{path} is empty. Copy or export it again.")


def check_size(path: Path, width: int, height: int) -> None:
    if max(width, height) > MAX_SIDE:
        raise InputError(f"{path} is {width}x{height}, and the limit is {MAX_SIDE} a side. Scale it down or split it.")


def stamp(path: Path) -> str:
    """Changes whenever the file is written."""
    try:
        status = path.stat()
    except OSError:
        return f"{path.name}:missing"
    return f"{path.name}:{status.st_size}:{status.st_mtime_ns}"


def open_video(path: Path, *, probe: bool = True, depth: int = 0, edits: bool = True) -> InputContainer:
    """Open a video file. Without `probe`, FFmpeg does not decode a frame to learn what the header leaves out.

    `depth` is how many bytes to search for streams that start late, in a container that has no list of them.
    Without `edits`, a QuickTime file's edit lists are ignored.
    """
    options = {"protocol_whitelist": "file", "format_whitelist": _CONTAINERS}
    if not probe:
        options["codec_whitelist"] = "none"
    if not edits:
        options["ignore_editlist"] = "1"
    if depth:  # what is searched is not kept in memory, so it is read again
        options |= {"probesize": str(depth), "analyzeduration": str(1 << 60), "fflags": "+nobuffer"}
        options["scan_all_pmts"] = "1"
    try:
        pieces = pieces_of(path)
        file: Any = JoinedFiles(pieces) if len(pieces) > 1 else f"file:{path}"
        container = av.open(file, "r", container_options=options, **_LENIENT_TAGS)
        if depth:
            container.seek(0, unsupported_byte_offset=container.format.name != "dv")
    except PermissionError:
        raise InputError(f"Cannot read {path}: permission denied. Check who may read it.") from None
    except av.FFmpegError:
        raise InputError(
            f"{path} is not a video that can be read: it is damaged, cut short, a playlist or another kind of file. "
            "Give an MKV, MOV, MP4, MXF, AVI, TS, VOB or GIF file, or PNG, TIFF or JPEG pictures."
        ) from None
    container.flags &= ~Flags.gen_pts.value  # guessed timestamps put B-frames in the wrong order
    return container


def demux(container: InputContainer, streams: Sequence[int]) -> Iterator[av.Packet]:
    """These streams' packets, without reading the other streams' data."""
    for other in container.streams:
        if other.index not in streams:
            other.discard = Discard.all
    with suppress(IndexError):  # PyAV may flush a stream that appeared after it listed them
        yield from (packet for packet in container.demux([container.streams[at] for at in streams]) if packet.size)


@contextmanager
def logged(least: int = av.logging.ERROR) -> Iterator[list[tuple[int, str, str]]]:
    """Collect FFmpeg's log as (level, part, message). Some damage is reported in no other way."""
    level, skip_repeated = av.logging.get_level(), av.logging.get_skip_repeated()
    av.logging.set_level(least)
    av.logging.set_skip_repeated(False)
    try:
        with av.logging.Capture() as lines:
            yield lines
    finally:
        av.logging.set_level(level)
        av.logging.set_skip_repeated(skip_repeated)


def filtered(frame: av.VideoFrame, name: str, arguments: str) -> av.VideoFrame:
    """Pass a frame through one FFmpeg filter: the only way to some of its properties."""
    graph = av.filter.Graph()
    graph.threads = 1
    source = graph.add("buffer", video_size=f"{frame.width}x{frame.height}", pix_fmt=frame.format.name, time_base="1")
    graph.link_nodes(source, graph.add(name, arguments), graph.add("buffersink")).configure()
    graph.vpush(frame)
    return graph.vpull()


def fraction(rational: Any) -> Fraction:
    """A rate or time base from any version of PyAV; 0 when it is unknown."""
    if not rational or not rational.denominator:
        return Fraction(0)
    return Fraction(rational.numerator, rational.denominator)
