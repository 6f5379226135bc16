# Remove dirt from every film in scans/, and keep a picture of what was repaired on each frame.
# Paths are relative to this file. Repeat the command to resume, or after adding films.
version: 1
reels:
  - scans/*.mkv
  - path: scans/reel3.mkv  # changes for one of them
    frames: "1:"
    set: {grain.enabled: false}
stages:
  film:      {use: decode, path: "{path}"}
  motion:    {use: motion, picture: film}
  dirt:      {use: detect_dirt, picture: film, motion: motion}
  lifted:    {use: remove_dirt, picture: film, marks: dirt.marks}
  completed: {use: spacetime, picture: lifted, mask: lifted.unsure, motion: motion, method: adjacent}
  filled:    {use: ar, picture: completed, mask: completed.unsure}
  grain:     {use: regrain, picture: filled, mask: lifted.unsure}
  matched:   {use: match_repeats, picture: grain, original: film, mask: dirt.extent, motion: motion}
  master:    {use: encode, picture: matched, path: "out/{name}.mkv"}
  saved:     {use: save_mask, mask: matched.mask, path: "out/{name}-masks"}
