# Remove dirt, and keep a picture of what was repaired on each frame.
# Paths are relative to this file. To try it on your own film:
#   reelmend run configs/dirt.yaml --set film.path=FILM --set master.path=out.mkv --set saved.path=masks
version: 1
stages:
  film:      {use: decode, path: scans/reel1.mkv}
  motion:    {use: motion, picture: film}
  dirt:      {use: detect_dirt, picture: film, motion: motion}
  lifted:    {use: remove_dirt, picture: film, marks: dirt.marks}
  completed: {use: spacetime, picture: lifted, mask: lifted.unsure, motion: motion, method: adjacent}
  filled:    {use: ar, picture: completed, mask: completed.unsure}
  grain:     {use: regrain, picture: filled, mask: lifted.unsure}
  matched:   {use: match_repeats, picture: grain, original: film, mask: dirt.extent, motion: motion}
  master:    {use: encode, picture: matched, path: out/reel1.mkv}
  saved:     {use: save_mask, mask: matched.mask, path: out/reel1-masks}
