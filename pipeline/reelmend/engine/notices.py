"""Remarks for the user. While it works on frames, a stage makes one as a warning on the `reelmend` logger."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class _Relay(logging.Handler):
    def __init__(self, notice: Callable[[str], None]) -> None:
        super().__init__(logging.WARNING)
        self._notice = notice

    def emit(self, record: logging.LogRecord) -> None:
        self._notice(record.getMessage())


@contextmanager
def notices_to(notice: Callable[[str], None]) -> Iterator[None]:
    logger, relay = logging.getLogger("reelmend"), _Relay(notice)
    logger.addHandler(relay)
    try:
        yield
    finally:
        logger.removeHandler(relay)


def once_each(notice: Callable[[str], None]) -> Callable[[str], None]:
    """Leave out repeats, as when two stages or two workers have the same thing to say."""
    said = set[str]()

    def say(text: str) -> None:
        if text not in said:
            said.add(text)
            notice(text)

    return say
