# Restore an archive scan. Paths are relative to this file; `reelmend stages STAGE` lists a stage's parameters.
version: 1
optional: [mask, protect, save_mask, ledger, decisions, compare]
stages:
  film:      {use: decode, path: $input}
  protected: {use: import_mask, path: $protect}

  # Nothing is sought outside the picture: in the gate, the perforations or the sound track.
  area:      {use: picture_area, picture: film}
  spared:    {use: combine_masks, masks: [protected, area]}

  # Fill the painted mask first, so that the search for damage sees whole pictures.
  painted:   {use: import_mask, path: $mask}
  allowed:   {use: protect, mask: painted, protect: protected, picture: film}
  tracked:   {use: motion, picture: film}
  patched:   {use: spacetime, picture: film, mask: allowed, motion: tracked}
  retouched: {use: ar, picture: patched, mask: patched.unsure}

  # Rebuild lost emulsion, decay and ruined frames from the sound frames on both sides, and correct stains.
  heavy:     {use: detect_damage, picture: retouched, outside: area, protect: protected}
  rebuilt:   {use: spacetime, picture: retouched, mask: heavy, outside: area, donor_frames: 15}
  mended:    {use: ar, picture: rebuilt, mask: rebuilt.unsure}
  grained:   {use: regrain, picture: mended, mask: heavy, outside: area}
  whole:     {use: correct_stains, picture: grained, original: retouched, mask: heavy.stains}

  # `reelmend shots` lists the cuts. Correct them here, as in `cuts: [120], not_cuts: [28, 29]`.
  motion:    {use: motion, picture: whole, outside: area}

  # One network finds dirt and fine scratches: what is on one exposure and not on its neighbours.
  marks:     {use: find_marks, picture: whole, motion: motion, outside: area}

  # Subtract see-through scratches, and fill opaque ones from each side.
  scratches: {use: detect_scratches, picture: whole, motion: motion, marks: marks, protect: spared}
  wiped:     {use: remove_scratches, picture: whole, lines: scratches.lines}
  bridged:   {use: ar, picture: wiped, mask: wiped.unsure}

  # Subtract see-through dirt.
  dirt:      {use: detect_dirt, picture: bridged, motion: motion, marks: marks, protect: spared}
  lifted:    {use: remove_dirt, picture: bridged, marks: dirt.marks}

  # Fill opaque dirt from the frames around, and from the same frame where they have nothing that fits.
  completed: {use: spacetime, picture: lifted, mask: lifted.unsure, motion: motion, method: adjacent}
  filled:    {use: ar, picture: completed, mask: completed.unsure}
  holes:     {use: combine_masks, masks: [lifted.unsure, wiped.unsure]}
  grain:     {use: regrain, picture: filled, mask: holes}

  # A frame that the transfer repeats takes the repairs of its first showing.
  damage:    {use: combine_masks, masks: [dirt.extent, scratches]}
  matched:   {use: match_repeats, picture: grain, original: whole, mask: damage, motion: motion}

  # A review's decisions: what it rejects or protects is left as scanned, and what it marks is filled.
  decided:   {use: decisions, picture: matched, original: film, path: $decisions}

  # Deflicker changes whole frames, so it is off until asked for.
  deflicker: {use: deflicker, picture: decided, original: film, motion: motion, enabled: false}

  master:    {use: encode, picture: deflicker, path: $output}
  repaired:  {use: combine_masks, masks: [matched.mask, allowed, heavy]}
  saved:     {use: save_mask, mask: repaired, path: $save_mask}
  ledger:    {use: ledger, original: film, picture: decided, finished: deflicker, motion: motion,
              suspects: [matched.mask, heavy], path: $ledger}

  # A video of before and after. `view: overlay` marks the repairs instead.
  compare:   {use: compare, picture: deflicker, original: film, mask: repaired}
  viewing:   {use: encode, picture: compare, path: $compare}
