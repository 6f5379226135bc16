"""The `analogs` fill on arrays."""

from reelmend_stages.fill.spatial.analogs.stage import inpaint

__all__ = ["inpaint"]
