# Find dirt and repair nothing. Correct the masks in a paint program, then:
#   reelmend restore scans/reel1.mkv --preset fill --mask out/reel1-masks -o out/reel1.mkv
version: 1
stages:
  film:   {use: decode, path: scans/reel1.mkv}
  motion: {use: motion, picture: film}
  dirt:   {use: detect_dirt, picture: film, motion: motion}
  saved:  {use: save_mask, mask: dirt, path: out/reel1-masks}
