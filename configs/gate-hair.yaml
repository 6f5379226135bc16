# A hair in the gate stays put, so where the default preset misses it, one mask serves for every frame.
# Only the stretch that has the hair is written.
version: 1
frames: 4:12
stages:
  film:      {use: decode, path: scans/reel1.mkv}
  painted:   {use: import_mask, path: masks/hair.png}
  motion:    {use: motion, picture: film}
  completed: {use: spacetime, picture: film, mask: painted, motion: motion}
  filled:    {use: ar, picture: completed, mask: completed.unsure}
  master:    {use: encode, picture: filled, path: out/reel1.mkv}
