"""Take a second look at each strong mark that is in doubt, with a network that sees it whole, and what is round it.

A mistake on such a mark is a lost hand, or a blotch left in plain view.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from reelmend_stages.masks.marks.candidates import Candidates
from reelmend_stages.masks.marks.network import LOG_ODDS, session
from reelmend_stages.masks.marks.second_look.views import Views

LEAST_ENERGY = 10_000  # levels squared, summed: a speck of 5 by 5 pixels and 20 levels
_SURE_ENOUGH, _BEYOND_DOUBT = 1.5, 4.0  # log odds, for a mark of the least energy and for the strongest
_FULL_SAY = 3.0  # the log of a mark's energy over the least, at which the second look may lower its odds in full
_MOST = 24  # marks a frame
# The two networks see much the same evidence, so their log odds do not simply add.
_FIRST_SHARE, _SECOND_SHARE, _OFFSET = 0.3, 0.6, -1.1


def look_again(candidates: Candidates, view: Callable[[Candidates], Views]) -> Candidates:
    """With the odds of both networks together, for the marks that are worth it."""
    traits, energies = candidates.traits.copy(), candidates.energies
    stakes = np.log(np.maximum(energies / LEAST_ENERGY, 1))
    chosen = (
        (stakes > 0) & (traits["odds"] < np.minimum(_SURE_ENOUGH + stakes, _BEYOND_DOUBT)) & ~candidates.are_streaks
    )
    chosen[np.argsort(-energies * chosen, kind="stable")[_MOST:]] = False
    if not chosen.any():
        return candidates
    [said] = session("second_look").run(None, view(candidates.only(chosen))._asdict())
    first = traits["odds"][chosen]
    both = _FIRST_SHARE * first + _SECOND_SHARE * LOG_ODDS[said.ravel()] + _OFFSET
    say = np.where(both > first, 1, np.minimum(stakes[chosen] / _FULL_SAY, 1))
    traits["odds"][chosen] += say * (both - first)
    return replace(candidates, traits=traits)
