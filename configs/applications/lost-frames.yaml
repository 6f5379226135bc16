# Rebuild seven ruined frames from those on each side. Where frames are missing altogether, cut black ones in first.
version: 1
stages:
  film:      {use: decode, path: scans/reel1.mkv}
  ruined:    {use: draw_mask, shapes: [{frames: "4:11"}]}  # with no outline, the whole of frames 4 to 10
  motion:    {use: motion, picture: film}
  completed: {use: spacetime, picture: film, mask: ruined, motion: motion}
  master:    {use: encode, picture: completed, path: out/reel1.mkv}
