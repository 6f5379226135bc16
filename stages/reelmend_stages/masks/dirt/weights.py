"""The trained weights that ship with the detector. `training/` makes them."""

from functools import cache
from importlib.resources import files

import numpy as np


@cache
def load_weights(name: str) -> dict[str, np.ndarray]:
    with (files(__package__) / f"{name}.npz").open("rb") as file:
        return dict(np.load(file))
