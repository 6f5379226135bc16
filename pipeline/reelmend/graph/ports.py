"""What a stage's declaration of an input means."""

from __future__ import annotations

from types import NoneType
from typing import Any, NamedTuple, get_args, get_origin


class Port(NamedTuple):
    kind: type
    optional: bool = False
    many: bool = False

    @classmethod
    def declared_as(cls, annotation: Any) -> Port:
        """Read `Mask`, `Mask | None` or `list[Mask]`."""
        arguments = get_args(annotation)
        if NoneType in arguments:
            return cls.declared_as(next(a for a in arguments if a is not NoneType))._replace(optional=True)
        if get_origin(annotation) is list:
            return cls(arguments[0], many=True)
        return cls(annotation)

    def __str__(self) -> str:
        return f"{'list of ' * self.many}{self.kind.__name__}{', optional' * self.optional}"
