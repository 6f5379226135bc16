# Find and repair dirt. Paths are relative to this file; `reelmend stages STAGE` lists a stage's parameters.
version: 1
stages:
  film:      {use: decode, path: $input}

  # Find what is on one frame and on neither of its neighbours.
  motion:    {use: motion, picture: film}
  dirt:      {use: detect_dirt, picture: film, motion: motion}

  # Fill it from the frames around, and from the same frame where they have nothing that fits.
  completed: {use: spacetime, picture: film, mask: dirt, motion: motion}
  filled:    {use: ar, picture: completed, mask: completed.unsure}

  # A frame that the transfer repeats takes the repairs of its first showing.
  matched:   {use: match_repeats, picture: filled, original: film, mask: dirt, motion: motion}

  master:    {use: encode, picture: matched, path: $output}
  saved:     {use: save_mask, mask: matched.mask, path: $save_mask}  # if save_mask
