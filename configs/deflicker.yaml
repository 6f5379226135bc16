# Steady the brightness and repair nothing. To do so after a preset's repairs:
#   reelmend restore scans/reel1.mkv -o out/reel1.mkv --set deflicker.enabled=true
version: 1
stages:
  film:     {use: decode, path: scans/reel1.mkv}
  motion:   {use: motion, picture: film}
  steadied: {use: deflicker, picture: film, motion: motion}
  master:   {use: encode, picture: steadied, path: out/reel1.mkv}
