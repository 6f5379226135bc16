# Repair a mask and nothing else. Paths are relative to this file; `reelmend stages STAGE` lists a stage's parameters.
version: 1
stages:
  film:      {use: decode, path: $input}
  painted:   {use: import_mask, path: $mask}

  # Fill it from the frames around, and from the same frame where they have nothing that fits.
  motion:    {use: motion, picture: film}
  completed: {use: spacetime, picture: film, mask: painted, motion: motion}
  filled:    {use: ar, picture: completed, mask: completed.unsure}

  master:    {use: encode, picture: filled, path: $output}
  saved:     {use: save_mask, mask: painted, path: $save_mask}  # if save_mask
