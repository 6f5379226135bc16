"""The tables that `--profile` prints."""

from reelmend.results import Summary


def print_profile(summary: Summary, command_seconds: float) -> None:
    stages = dict(sorted(summary.cpu_seconds.items(), key=lambda item: -item[1]))
    phases = {"loading and exit": command_seconds - sum(summary.phase_seconds.values()), **summary.phase_seconds}
    width = max(map(len, [*stages, *phases]))
    if stages:
        work, frames = sum(stages.values()), summary.frames - summary.frames_reused
        print(f"\n{'Stage':{width}}{'CPU s':>10}{'share':>7}{'ms a frame':>12}")
        for name, seconds in [*stages.items(), ("all workers", work)]:
            print(f"{name:{width}}{seconds:10.2f}{seconds / (work or 1):7.0%}{1000 * seconds / max(frames, 1):12.1f}")
    print(f"\n{'Phase':{width}}{'seconds':>10}{'share':>7}")
    for name, seconds in [*phases.items(), ("whole command", command_seconds)]:
        print(f"{name:{width}}{seconds:10.2f}{seconds / command_seconds:7.0%}")
