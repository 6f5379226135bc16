# Make a video texture, such as water or leaves, wider and longer, and make it loop.
version: 1
stages:
  film:    {use: decode, path: scans/reel1.mkv}

  # Space comes first, so that the loop closes on the new margins too.
  canvas:  {use: extend, picture: film, left: 8, right: 8}
  wide:    {use: spacetime, picture: canvas, mask: canvas.mask, method: patches}

  # Six new frames, and then a copy of the opening for them to lead into. The copy is cut off again.
  # If the movement never recurs, as when the camera drifts, `--set closed.method=auto` morphs the ends together.
  ring:    {use: extend, picture: wide, after: 6, loop_to: wide, overlap: 6}
  closed:  {use: spacetime, picture: ring, mask: ring.mask, method: patches}
  loop:    {use: trim, picture: closed, drop_last: 6}
  master:  {use: encode, picture: loop, path: out/loop.mkv}
