"""Heavy damage: lost emulsion, decay, stains, tears and ruined frames, and what is caught in the gate."""
