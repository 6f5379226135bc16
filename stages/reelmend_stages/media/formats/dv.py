"""DV has a timecode in every frame, and it jumps where one recording follows another on a tape."""

from __future__ import annotations

from fractions import Fraction

import av

from reelmend_stages.media.timecode import advance, from_word

_PACK, _TIMECODE = slice(86, 91), 0x13  # the first subcode pack's bytes in a frame, and its first (IEC 61834-4)
_SYSTEM, _IS_PAL = 3, 0x80  # a byte of the frame's header, and its flag
_PAL, _NTSC = Fraction(25), Fraction(30000, 1001)
_DROP_FLAG = 0x40  # which PAL decks set at will


class TapeTimecode:
    """Is shown each of a DV stream's packets in turn."""

    def __init__(self) -> None:
        self.runs: list[tuple[int, str]] = []
        """The first packet of each stretch that counts on, and its timecode."""
        self._count = 0
        self._last: str | None = None

    def see(self, packet: av.Packet) -> None:
        head = bytes(memoryview(packet)[: _PACK.stop])
        rate = _PAL if len(head) > _SYSTEM and head[_SYSTEM] & _IS_PAL else _NTSC
        timecode, last, number = _timecode(head[_PACK], rate), self._last, self._count
        self._last, self._count = timecode, number + 1
        if not (timecode and last and advance(last, 1, rate) == timecode):
            return  # a dropout can spoil one, so it takes two in a row to be believed
        if not self.runs or advance(self.runs[-1][1], number - self.runs[-1][0], rate) != timecode:
            self.runs.append((number - 1, last))


def _timecode(pack: bytes, rate: Fraction) -> str | None:
    if len(pack) < _PACK.stop - _PACK.start or pack[0] != _TIMECODE:
        return None
    word = int.from_bytes(pack[1:], "little")
    return from_word(word & ~_DROP_FLAG if rate == _PAL else word, rate)
