# Remove a logo that stays put and an object that moves. Outline each with a little room to spare, and its shadow too.
# For masks painted elsewhere, make `unwanted` {use: import_mask, path: masks/reel1/}.
version: 1
stages:
  film:      {use: decode, path: scans/reel1.mkv}
  unwanted:
    use: draw_mask
    shapes:
      - {box: [92, 8, 20, 10]}  # left, top, width and height, on every frame
      - {keys: {0: {box: [10, 56, 16, 20]}, 13: {box: [62, 56, 16, 20]}}}  # moves evenly from one key to the next
  motion:    {use: motion, picture: film}
  completed: {use: spacetime, picture: film, mask: unwanted, motion: motion}
  filled:    {use: ar, picture: completed, mask: completed.unsure}
  master:    {use: encode, picture: filled, path: out/reel1.mkv}
