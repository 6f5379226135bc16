"""Rebuild whole lost frames by moving the frames at the two ends of the gap along the motion between them."""

from reelmend_stages.fill.temporal.lost.runs import LOST_REACH, rebuild_lost
from reelmend_stages.motion.interpolation.gap import Gap, Still, bridge, rebuild

__all__ = ["LOST_REACH", "Gap", "Still", "bridge", "rebuild", "rebuild_lost"]
