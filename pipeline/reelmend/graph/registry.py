"""Stages, presets, commands and functions, found by entry point and imported one at a time, when first used."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from reelmend.errors import InputError
from reelmend.graph.spelling import respell, suggest


@dataclass
class Registry:
    """Everything of one kind that the installed packages offer."""

    kind: str

    @cached_property
    def _entries(self) -> dict[str, EntryPoint]:
        return {entry.name: entry for entry in entry_points(group=f"reelmend.{self.kind}s")}

    def names(self) -> list[str]:
        return sorted(self._entries)

    def load(self, name: str) -> Any:
        name = respell(name, self._entries)
        if name not in self._entries:
            raise InputError(f"there is no {self.kind} called '{name}'. {suggest(name, self._entries)}")
        try:
            return self._entries[name].load()
        except MemoryError:  # no fault of the package's
            raise
        except Exception as error:
            raise InputError(
                f"the {self.kind} '{name}' cannot be loaded ({type(error).__name__}: {error}). "
                f"Reinstall its package, {self.package(name)}."
            ) from error

    def name_of(self, thing: type) -> str:
        """The name under which a class is offered, or else its own."""
        place = f"{thing.__module__}:{thing.__qualname__}"
        return next((name for name, entry in self._entries.items() if entry.value == place), thing.__qualname__)

    def package(self, name: str) -> str:
        """The name and version of the package that an entry comes from."""
        distribution = self._entries[name].dist if name in self._entries else None
        return f"{distribution.name} {distribution.version}" if distribution else "unknown"


STAGES = Registry("stage")
PRESETS = Registry("preset")
COMMANDS = Registry("command")
FUNCTIONS = Registry("function")
"""The parts of the Python API that need pixel code, which this package may not import."""
