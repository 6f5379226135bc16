"""The `particles` fill on arrays."""

from reelmend_stages.fill.spatial.particles.stage import inpaint

__all__ = ["inpaint"]
