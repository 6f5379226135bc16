# Restore an archive scan. Paths are relative to this file; `reelmend stages STAGE` lists a stage's parameters.
version: 1
stages:
  film:      {use: decode, path: $input}

  # Fill the painted mask first, so that the search for dirt sees whole pictures.  # if mask
  painted:   {use: import_mask, path: $mask}  # if mask
  tracked:   {use: motion, picture: film}  # if mask
  patched:   {use: spacetime, picture: film, mask: painted, motion: tracked}  # if mask
  retouched: {use: ar, picture: patched, mask: patched.unsure}  # if mask
  # if mask
  # Find what is on one frame and on neither of its neighbours.
  motion:    {use: motion, picture: film}  # unless mask
  dirt:      {use: detect_dirt, picture: film, motion: motion}  # unless mask
  motion:    {use: motion, picture: retouched}  # if mask
  dirt:      {use: detect_dirt, picture: retouched, motion: motion}  # if mask

  # Fill it from the frames around, and from the same frame where they have nothing that fits.
  completed: {use: spacetime, picture: film, mask: dirt, motion: motion}  # unless mask
  completed: {use: spacetime, picture: retouched, mask: dirt, motion: motion}  # if mask
  filled:    {use: ar, picture: completed, mask: completed.unsure}

  # A frame that the transfer repeats takes the repairs of its first showing.
  matched:   {use: match_repeats, picture: filled, original: film, mask: dirt, motion: motion}  # unless mask
  matched:   {use: match_repeats, picture: filled, original: retouched, mask: dirt, motion: motion}  # if mask

  master:    {use: encode, picture: matched, path: $output}
  damage:    {use: combine_masks, masks: [matched.mask, painted]}  # if save_mask  # if mask
  saved:     {use: save_mask, mask: damage, path: $save_mask}  # if save_mask  # if mask
  saved:     {use: save_mask, mask: matched.mask, path: $save_mask}  # if save_mask  # unless mask
