# Find and repair dirt. Paths are relative to this file; `reelmend stages STAGE` lists a stage's parameters.
version: 1
optional: [protect, save_mask, ledger, decisions, compare]
stages:
  film:      {use: decode, path: $input}
  protected: {use: import_mask, path: $protect}

  # Nothing is sought outside the picture: in the gate, the perforations or the sound track.
  area:      {use: picture_area, picture: film}
  spared:    {use: combine_masks, masks: [protected, area]}

  # Find what is on one frame and on neither of its neighbours, and subtract what is see-through.
  motion:    {use: motion, picture: film, outside: area}
  marks:     {use: find_marks, picture: film, motion: motion, outside: area}
  dirt:      {use: detect_dirt, picture: film, motion: motion, marks: marks, protect: spared}
  lifted:    {use: remove_dirt, picture: film, marks: dirt.marks}

  # Fill opaque dirt from the frames around, and from the same frame where they have nothing that fits.
  completed: {use: spacetime, picture: lifted, mask: lifted.unsure, motion: motion, method: adjacent}
  filled:    {use: ar, picture: completed, mask: completed.unsure}
  grain:     {use: regrain, picture: filled, mask: lifted.unsure}

  # A frame that the transfer repeats takes the repairs of its first showing.
  matched:   {use: match_repeats, picture: grain, original: film, mask: dirt.extent, motion: motion}

  # A review's decisions: what it rejects or protects is left as scanned, and what it marks is filled.
  decided:   {use: decisions, picture: matched, original: film, path: $decisions}

  # Deflicker changes whole frames, so it is off until asked for.
  deflicker: {use: deflicker, picture: decided, original: film, motion: motion, enabled: false}

  master:    {use: encode, picture: deflicker, path: $output}
  saved:     {use: save_mask, mask: matched.mask, path: $save_mask}
  ledger:    {use: ledger, original: film, picture: decided, finished: deflicker, motion: motion,
              suspects: [matched.mask], path: $ledger}

  # A video of before and after. `view: overlay` marks the repairs instead.
  compare:   {use: compare, picture: deflicker, original: film, mask: matched.mask}
  viewing:   {use: encode, picture: compare, path: $compare}
