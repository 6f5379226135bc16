# Remove weave or shake, and fill the borders that this uncovers from other frames, so that nothing is cropped.
version: 1
stages:
  film:      {use: decode, path: scans/reel1.mkv}
  shake:     {use: motion, picture: film}
  steady:    {use: stabilise, picture: film, motion: shake}
  motion:    {use: motion, picture: steady}  # the fill needs the motion that is left
  completed: {use: spacetime, picture: steady, mask: steady.mask, motion: motion}
  filled:    {use: ar, picture: completed, mask: completed.unsure}
  matched:   {use: match_repeats, picture: filled, original: steady, mask: steady.mask, motion: shake}
  master:    {use: encode, picture: matched, path: out/reel1.mkv}
