# Write a lossless master, its ledger, and a steady viewing copy. The film is decoded and repaired once.
# Made from the `viewing` preset by `make docs`. Copy it, and set its paths.
version: 1
stages:
  film:      {use: decode, path: "scans/reel1.mkv"}

  # Nothing is sought outside the picture: in the gate, the perforations or the sound track.
  area:      {use: picture_area, picture: film}
  spared:    {use: combine_masks, masks: [area]}

  # Rebuild lost emulsion, decay and ruined frames from the sound frames on both sides, and correct stains.
  heavy:     {use: detect_damage, picture: film, outside: area}
  rebuilt:   {use: spacetime, picture: film, mask: heavy, outside: area, donor_frames: 15}
  mended:    {use: ar, picture: rebuilt, mask: rebuilt.unsure}
  grained:   {use: regrain, picture: mended, mask: heavy, outside: area}
  whole:     {use: correct_stains, picture: grained, original: film, mask: heavy.stains}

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

  # One crop for the whole film, decided from a sample of frames. A raw scan is registered on its perforations.
  framing:   {use: find_framing, picture: film}

  # Even out the light first, so that grain is averaged between frames that match, and before any frame is moved.
  deflicker: {use: deflicker, picture: matched, original: whole, motion: motion, framing: framing, local: true}
  calm:      {use: calm_grain, picture: deflicker, motion: motion, framing: framing}
  colour:    {use: restore_colour, picture: calm, original: film, framing: framing, enabled: false}

  # Steady the weave. The crop hides the borders that this uncovers; enable `borders` to fill them instead.
  steady:    {use: stabilise, picture: colour, original: whole, motion: motion, framing: framing, remove: weave}
  drift:     {use: motion, picture: steady}
  borders:   {use: spacetime, picture: steady, mask: steady.mask, motion: drift, enabled: false}
  crop:      {use: crop, picture: borders, framing: framing}

  access:    {use: encode, picture: crop, path: "out/reel1.mp4"}

  # The master and its ledger have the repairs alone.
  master:    {use: encode, picture: matched, path: "out/reel1.mkv"}
  ledger:    {use: ledger, original: film, picture: matched, motion: motion, suspects: [matched.mask, heavy], path: "out/reel1.ledger"}
