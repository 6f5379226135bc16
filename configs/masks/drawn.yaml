# Masks written in the job: a ruined frame, a cue mark, and a stain that drifts between two keyframes.
version: 1
stages:
  film:      {use: decode, path: scans/reel1.mkv}
  damage:
    use: draw_mask
    grow: 1
    shapes:
      - {frames: "2:3"}
      - {frames: "4:6", polygon: [[50, 4], [58, 4], [54, 10]]}
      - {keys: {3: {box: [8, 20, 6, 6]}, 5: {box: [16, 24, 6, 6]}}}
  motion:    {use: motion, picture: film}
  completed: {use: spacetime, picture: film, mask: damage, motion: motion}
  filled:    {use: ar, picture: completed, mask: completed.unsure}
  master:    {use: encode, picture: filled, path: out/reel1.mkv}
  saved:     {use: save_mask, mask: damage, path: out/masks/}
