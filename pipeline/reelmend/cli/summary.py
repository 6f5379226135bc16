"""The lines that end a run."""

from datetime import timedelta

from reelmend.results import Summary

_MOST_CUTS = 40


def print_summary(summary: Summary) -> None:
    outputs = ", ".join(map(str, summary.outputs))
    if summary.already_done:
        print(f"Already done: {outputs}. Use --overwrite to make it again.")
        return
    took = f"{summary.seconds:.1f} s" if summary.seconds < 60 else timedelta(seconds=round(summary.seconds))
    details = []
    if computed := summary.frames - summary.frames_reused:
        details.append(f"{computed / summary.seconds:.1f} frames/s on {counted(summary.workers, 'worker')}")
    if summary.frames_reused:
        details.append(f"{summary.frames_reused} reused from an earlier run")
    print(f"Done: {counted(summary.frames, 'frame')} in {took} ({', '.join(details)}).")
    for noun, count in summary.tally.items():
        print(f"  {noun}: {count:,}")
    if summary.cuts:
        listed, more = summary.cuts[:_MOST_CUTS], summary.cuts[_MOST_CUTS:]
        rest = f" and {len(more):,} more, which `reelmend shots` lists" if more else ""
        print(f"  cuts at frames: {', '.join(map(str, listed))}{rest}")
    print(f"Wrote {outputs}")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
