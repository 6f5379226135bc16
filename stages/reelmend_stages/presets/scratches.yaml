# Find and repair scratches. Paths are relative to this file; `reelmend stages STAGE` lists a stage's parameters.
version: 1
optional: [protect, save_mask, ledger, decisions, compare]
stages:
  film:      {use: decode, path: $input}
  protected: {use: import_mask, path: $protect}

  # Nothing is sought outside the picture: in the gate, the perforations or the sound track.
  area:      {use: picture_area, picture: film}
  spared:    {use: combine_masks, masks: [protected, area]}

  # Find long lines that do not move with the scene, and short ones that are new on each frame.
  motion:    {use: motion, picture: film, outside: area}
  marks:     {use: find_marks, picture: film, motion: motion, outside: area}
  scratches: {use: detect_scratches, picture: film, motion: motion, marks: marks, protect: spared}

  # Subtract see-through ones, and fill opaque ones from each side.
  wiped:     {use: remove_scratches, picture: film, lines: scratches.lines}
  filled:    {use: ar, picture: wiped, mask: wiped.unsure}
  grain:     {use: regrain, picture: filled, mask: wiped.unsure}

  # A frame that the transfer repeats takes the repairs of its first showing.
  matched:   {use: match_repeats, picture: grain, original: film, mask: scratches, motion: motion}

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
