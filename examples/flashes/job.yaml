version: 1
stages:
  film:    {use: decode, path: reel1.mkv}
  flashes: {use: detect_flashes, picture: film, jump: 40}
  rebuilt: {use: spacetime, picture: film, mask: flashes}
  master:  {use: encode, picture: rebuilt, path: reel1-calm.mkv}
