"""What the network's outputs mean. Like its features they are at half size, with four channels for a full-size plane.

The network does not draw the damage. It says how much of each difference from the other exposures is damage, and
adds a correction of its own. That keeps the detail of a large mark out of its narrow layers.
"""

from reelmend_stages.masks.marks import features

ODDS, DIRECT, SHARES, CHROMA_SHARES, LINE = slice(0, 4), slice(4, 8), slice(8, 13), slice(13, 15), 15
OUTPUTS = 16
DIFFERENCES = (features.PREVIOUS, features.NEXT, features.MEDIAN, features.CLOSE_PREVIOUS, features.CLOSE_NEXT)
"""The features that `SHARES` weigh."""
CHROMA_DIFFERENCES = (features.CHROMA_PREVIOUS, features.CHROMA_NEXT)

STEP = 1 / 16
"""An output is a byte: `features.ZERO` plus this many steps."""
LOG_ODDS, SHARE = 1.5, 0.25
"""What an output of 1 stands for."""
DIRECT_LEVELS = (4.0, 1.5)
"""A direct output x stands for (4 + 1.5 |x|) x levels."""
