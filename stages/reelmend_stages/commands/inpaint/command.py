"""`reelmend inpaint`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Method = StrEnum("Method", ["ar", "multiscale", "analogs", "particles", "spacetime"])


def inpaint(
    source: Annotated[Path, Argument(metavar="IN", help="A PNG, TIFF or JPEG picture, or a clip.")],
    output: Annotated[Path, Option("--output", "-o", metavar="OUT", help=".png, .tif or .jpg; .mkv or .mp4.")],
    mask: Annotated[
        Path | None, Option(metavar="PATH", help="A picture, or a folder of them, in which white means fill.")
    ] = None,
    key_colour: Annotated[
        str | None, Option(metavar="COLOUR", help="Fill the pixels of this colour: magenta, '#ff00ff' or 255,0,255.")
    ] = None,
    extend: Annotated[
        str | None, Option(metavar="PIXELS", help="Grow the picture past its edge: N, or LEFT,TOP,RIGHT,BOTTOM.")
    ] = None,
    method: Annotated[
        Method | None,
        Option(metavar="NAME", case_sensitive=False, help=f"{', '.join(Method)}. Default: chosen for each hole."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="PARAM=VALUE", help="Change a parameter of the method, or mask.PARAM or key.PARAM."),
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace what exists.")] = False,
) -> None:
    """Fill holes in a picture from the rest of it. A clip is filled frame by frame."""
    from reelmend_stages.commands.inpaint.job import (  # here, so that `reelmend --help` loads no pixel code
        Request,
        run_request,
    )

    request = Request(source, output, mask, key_colour, extend, method.value if method else "inpaint")
    summary = run_request(request, settings or [], overwrite)
    if summary.already_done:
        print(f"Already done: {output}. Use --overwrite to make it again.")
        return
    for noun, count in summary.tally.items():
        print(f"{noun}: {count:,}")
    print(f"Wrote {summary.outputs[0]}")
