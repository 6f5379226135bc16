"""`reelmend shots`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from reelmend.cli import options


def shots(
    source: Annotated[Path, Argument(metavar="INPUT", help="A film, or a .yaml job file.")],
    frames: options.Frames = None,
    settings: options.Settings = None,
) -> None:
    """List the shots of a film, as a job would find them. Nothing is written."""
    from reelmend.engine.shots import list_shots, motion_stage
    from reelmend.launch import plan_for_reading

    plan = plan_for_reading(source, {"frames": frames, "settings": options.parse_settings(settings)})
    name = motion_stage(plan)
    print(f"{'Shot':>5}  {'Frames':15}  Length")
    for number, shot in enumerate(list_shots(plan), 1):
        print(f"{number:5}  {f'{shot.start}:{shot.stop}':15}  {len(shot):6}", flush=True)
    print(f"\nTo correct them, name the first frames: --set {name}.cuts=120,300 or --set {name}.not_cuts=28")
