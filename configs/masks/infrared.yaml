# The dyes of colour film pass infrared and dirt does not, so the scanner's infrared pass shows dirt as dark.
version: 1
stages:
  film:      {use: decode, path: scans/reel1.mkv}
  damage:    {use: import_mask, path: scans/infrared/, polarity: dark, threshold: 0.7, grow: 1}
  motion:    {use: motion, picture: film}
  completed: {use: spacetime, picture: film, mask: damage, motion: motion}
  filled:    {use: ar, picture: completed, mask: completed.unsure}
  master:    {use: encode, picture: filled, path: out/reel1.mkv}
  saved:     {use: save_mask, mask: damage, path: out/masks/}
