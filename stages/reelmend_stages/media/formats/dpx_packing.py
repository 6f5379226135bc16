"""How DPX lays samples out in words (SMPTE 268M, annex C), in both directions."""

from __future__ import annotations

from dataclasses import dataclass
from math import lcm

import numpy as np

PACKED, FILLED_A, FILLED_B = 0, 1, 2


@dataclass(frozen=True)
class Packing:
    """A group of words, repeated along each line, and where each of its samples starts."""

    word: np.dtype
    depth: int
    starts: tuple[int, ...]
    """In bits, counted from the lowest bit of the group's first word."""

    @classmethod
    def of(cls, depth: int, method: int, channels: int, byte_order: str) -> Packing:
        if depth in (8, 16):
            return cls(np.dtype(f"{byte_order}u{depth // 8}"), depth, (0,))
        if method == PACKED:
            return cls(np.dtype(f"{byte_order}u4"), depth, tuple(range(0, lcm(depth, 32), depth)))
        if depth == 12:
            return cls(np.dtype(f"{byte_order}u2"), depth, (4 if method == FILLED_A else 0,))
        starts = (2, 12, 22) if method == FILLED_A else (0, 10, 20)
        # Scanners fill a word from the top for colour, and from the bottom for grey.
        return cls(np.dtype(f"{byte_order}u4"), depth, starts if channels == 1 else starts[::-1])

    @property
    def _bits(self) -> int:
        return 8 * self.word.itemsize

    @property
    def _group(self) -> int:
        """Words in a group."""
        return -(-(max(self.starts) + self.depth) // self._bits)

    def words(self, samples: int) -> int:
        """How many words a line of this many samples takes."""
        groups, rest = divmod(samples, len(self.starts))
        return groups * self._group + (-(-(max(self.starts[:rest]) + self.depth) // self._bits) if rest else 0)

    def unpack(self, words: np.ndarray, samples: int) -> np.ndarray:
        """Lines of words as lines of this many samples."""
        if self.depth == self._bits:
            return words
        words, lines = words.astype(self.word.newbyteorder("=")), np.empty((len(words), samples), np.uint16)
        for place, start in enumerate(self.starts):
            found, (word, shift) = lines[:, place :: len(self.starts)], divmod(start, self._bits)
            values = self._every(words, word, found) >> shift
            if shift + self.depth > self._bits:
                values |= self._every(words, word + 1, found) << (self._bits - shift)
            found[...] = values & ((1 << self.depth) - 1)
        return lines

    def pack_into(self, words: np.ndarray, lines: np.ndarray) -> None:
        """Put lines of samples into lines of words, whose padding bits stay as they are."""
        if self.depth == self._bits:
            words[...] = lines
            return
        padding = ~self._pack(np.full_like(lines[:1], (1 << self.depth) - 1))
        words[...] = (words & padding) | self._pack(lines)

    def _pack(self, lines: np.ndarray) -> np.ndarray:
        words = np.zeros((len(lines), self.words(lines.shape[1])), self.word.newbyteorder("="))
        for place, start in enumerate(self.starts):
            values, (word, shift) = lines[:, place :: len(self.starts)].astype(words.dtype), divmod(start, self._bits)
            self._every(words, word, values)[...] |= values << shift
            if shift + self.depth > self._bits:
                self._every(words, word + 1, values)[...] |= values >> (self._bits - shift)
        return words

    def _every(self, words: np.ndarray, word: int, samples: np.ndarray) -> np.ndarray:
        """One word of each group that holds one of these samples."""
        return words[:, word :: self._group][:, : samples.shape[1]]
