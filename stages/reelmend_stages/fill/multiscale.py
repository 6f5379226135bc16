"""The `multiscale` fill on arrays."""

from reelmend_stages.fill.spatial.multiscale.stage import candidates, inpaint

__all__ = ["candidates", "inpaint"]
