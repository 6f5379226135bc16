# Try settings on a few seconds of film: watch the repairs, marked, beside the result. No master is written.
#   reelmend run try-settings.yaml --frames 1200:1300 --set dirt.sensitivity=2 --overwrite
version: 1
stages:
  film:      {use: decode, path: scans/reel1.mkv}
  motion:    {use: motion, picture: film}
  dirt:      {use: detect_dirt, picture: film, motion: motion}
  lifted:    {use: remove_dirt, picture: film, marks: dirt.marks}
  completed: {use: spacetime, picture: lifted, mask: lifted.unsure, motion: motion, method: adjacent}
  filled:    {use: ar, picture: completed, mask: completed.unsure}
  compare:   {use: compare, picture: filled, original: film, mask: dirt.extent, view: both}
  viewing:   {use: encode, picture: compare, path: out/reel1-compare.mp4}
