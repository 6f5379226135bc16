  # One crop for the whole film, decided from a sample of frames. A raw scan is registered on its perforations.
  framing:   {use: find_framing, picture: $original}

  # Even out the light first, so that grain is averaged between frames that match, and before any frame is moved.
  deflicker: {use: deflicker, picture: $picture, original: $rebuilt, motion: $motion, framing: framing, local: true}
  calm:      {use: calm_grain, picture: deflicker, motion: $motion, framing: framing}
  colour:    {use: restore_colour, picture: calm, original: $original, framing: framing, enabled: false}

  # Steady the weave. The crop hides the borders that this uncovers; enable `borders` to fill them instead.
  steady:    {use: stabilise, picture: colour, original: $rebuilt, motion: $motion, framing: framing, remove: weave}
  drift:     {use: motion, picture: steady}
  borders:   {use: spacetime, picture: steady, mask: steady.mask, motion: drift, enabled: false}
  crop:      {use: crop, picture: borders, framing: framing}
