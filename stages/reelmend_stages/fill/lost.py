"""Rebuilding lost frames, on pictures in memory. docs/methods/lost-frames.md has an example."""

from reelmend_stages.fill.temporal.lost import LOST_REACH, Still, bridge, rebuild, rebuild_lost

__all__ = ["LOST_REACH", "Still", "bridge", "rebuild", "rebuild_lost"]
