"""Commands that packages add by entry point."""

from __future__ import annotations

from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from reelmend.errors import InputError
from reelmend.graph.registry import COMMANDS


class CommandGroup(TyperGroup):
    """Imports an added command only to run or list it, so that a broken one stops no other."""

    def list_commands(self, ctx: Any) -> list[str]:
        return list(dict.fromkeys([*self.commands, *COMMANDS.names()]))

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name in self.commands or cmd_name not in COMMANDS.names():
            return self.commands.get(cmd_name)
        try:
            function = COMMANDS.load(cmd_name)
        except InputError as error:
            return _broken(cmd_name, error)
        single = typer.Typer(add_completion=False, rich_markup_mode=None)
        single.command(cmd_name)(function)
        return typer.main.get_command(single)


def _broken(name: str, error: InputError) -> TyperCommand:
    def fail() -> None:
        raise error

    accept_anything = {"ignore_unknown_options": True, "allow_extra_args": True}
    return TyperCommand(name, callback=fail, help="(cannot be loaded)", context_settings=accept_anything)
