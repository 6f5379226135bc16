# Repair dirt and painted masks in one pass, and write a lossless master and an H.264 viewing copy.
# The film is decoded and restored once for both.
version: 1
stages:
  film:      {use: decode, path: scans/reel1.mkv}
  motion:    {use: motion, picture: film}
  dirt:      {use: detect_dirt, picture: film, motion: motion}
  painted:   {use: import_mask, path: masks/reel1/}
  damage:    {use: combine_masks, masks: [dirt, painted]}
  completed: {use: spacetime, picture: film, mask: damage, motion: motion}
  filled:    {use: ar, picture: completed, mask: completed.unsure}
  master:    {use: encode, picture: filled, path: out/reel1.mkv}
  access:    {use: encode, picture: filled, path: out/reel1.mp4}
