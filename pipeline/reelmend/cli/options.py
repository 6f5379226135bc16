"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from reelmend.errors import InputError

JobFile = Annotated[Path, Argument(metavar="JOB.yaml", help="The job file.")]
Preset = Annotated[
    str,
    Option(
        metavar="NAME",
        help="What to repair: archive (all), dirt, scratches or fill (--mask). viewing also crops and steadies.",
    ),
]
MaskPath = Annotated[
    Path | None, Option("--mask", metavar="PATH", help="A picture, a folder or a video in which white means repair.")
]
Protect = Annotated[Path | None, Option(metavar="PATH", help="Like --mask, but white means never repair.")]
SaveMask = Annotated[Path | None, Option(metavar="FOLDER", help="Also write what was repaired, one PNG a frame.")]
LedgerPath = Annotated[
    Path | None, Option("--ledger", metavar="PATH", help="Also record every repair in this folder, to review or undo.")
]
Decisions = Annotated[
    Path | None, Option(metavar="FILE", help="Follow the decisions that a review or a report's page saved.")
]
Compare = Annotated[Path | None, Option(metavar="PATH", help="Also write before and after side by side, as an .mp4.")]
Frames = Annotated[
    str | None,
    Option(metavar="A:B", help="Write only these frames, counted from 0 and leaving out B, or TIMECODE-TIMECODE."),
]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="STAGE.PARAM=VALUE", help="Change a parameter. May be repeated.")
]
Workers = Annotated[
    int | None, Option(metavar="N", help="Worker processes. Default: one a core, as far as memory allows.")
]
Cluster = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Ray cluster. Media and work folder must be shared with it.")
]
ChunkFrames = Annotated[
    int | None,
    Option(metavar="N", help="Frames in a chunk. Default: by picture size, and at most half of a short film."),
]
WorkFolder = Annotated[
    Path | None, Option(metavar="FOLDER", help="Where unfinished work is kept. Default: OUTPUT.reelmend.")
]
KeepSegments = Annotated[
    bool, Option("--keep-segments", help="Keep finished chunks after success, so that a later change redoes fewer.")
]
Profile = Annotated[bool, Option("--profile", help="Afterwards, print the time that each stage took.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what exists.")]


def parse_settings(settings: list[str] | None) -> dict[str, str]:
    parsed = {}
    for setting in settings or []:
        name, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting} has no value. Write it as STAGE.PARAM=VALUE.")
        parsed[name.strip()] = value
    return parsed
