"""The automatic choice of fill, on arrays."""

from reelmend_stages.fill.spatial.inpaint import inpaint

__all__ = ["inpaint"]
