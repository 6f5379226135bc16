# Take a stretch of action out of one region, so that the shot plays on without it, at its full length.
# The box and the frames must hold all of the action. What fills them comes from the rest of the shot.
# Where the region should go on with a movement that repeats, such as a walk or waves, add
# `--set completed.method=patches`. To copy from another take too, decode it and give it to `completed` as `reference`.
version: 1
stages:
  film:      {use: decode, path: scans/reel1.mkv}
  action:    {use: draw_mask, shapes: [{box: [44, 32, 36, 28], frames: "4:10"}]}
  motion:    {use: motion, picture: film}
  completed: {use: spacetime, picture: film, mask: action, motion: motion}
  filled:    {use: ar, picture: completed, mask: completed.unsure}
  master:    {use: encode, picture: filled, path: out/reel1.mkv}
