"""Tell a file that is cut short from a short film, for the containers in which FFmpeg does not.

Only lengths in bytes are believed. A header's frame count is often wrong in a file that is whole.
"""

from __future__ import annotations

from pathlib import Path
from typing import BinaryIO

_MXF_HEADER = bytes.fromhex("060e2b34020501010d0102010102")
_MXF_LONGEST_RUN_IN = 65536
_RIFF_UNKNOWN_SIZES = 0, 0xFFFFFFFF
_TS_PACKET_SIZES = 188, 192, 204


def is_cut_short(path: Path, container: str, last_packet_size: int) -> bool:
    size = path.stat().st_size
    with path.open("rb") as file:
        if container == "avi":
            return _riff_end(file) > size + 1  # the last byte may be padding
        if container == "mxf":
            return _mxf_footer(file) >= size
    return container == "dv" and size % last_packet_size != 0


def stops_abruptly(path: Path, container: str) -> bool:
    """Whether a transport stream ends inside a packet: cut short, or only a recording that was stopped."""
    return container == "mpegts" and all(path.stat().st_size % size for size in _TS_PACKET_SIZES)


def _riff_end(file: BinaryIO) -> int:
    """Where the last of an AVI's parts says that it ends."""
    end = 0
    while file.read(4) == b"RIFF" and (size := int.from_bytes(file.read(4), "little")) not in _RIFF_UNKNOWN_SIZES:
        end = file.seek(end + 8 + size + size % 2)
    return end


def _mxf_footer(file: BinaryIO) -> int:
    """Where the header partition says that the footer starts; 0 when it does not say."""
    head = file.read(_MXF_LONGEST_RUN_IN + 64)
    start = head.find(_MXF_HEADER)
    if start < 0:
        return 0
    length = int.from_bytes(head[start + 16 : start + 17])
    fields = start + 17 + (length & 0x7F if length & 0x80 else 0)
    return start + int.from_bytes(head[fields + 24 : fields + 32])
