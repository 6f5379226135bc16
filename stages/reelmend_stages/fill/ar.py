"""The `ar` fill on arrays."""

from reelmend_stages.fill.spatial.ar.stage import inpaint

__all__ = ["inpaint"]
