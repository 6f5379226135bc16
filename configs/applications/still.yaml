# Fill a hole in one picture from the rest of it. Every other sample of a PNG stays as it is, at 8 or 16 bits.
version: 1
stages:
  photo:     {use: decode, path: scans/photo.png}
  hole:      {use: import_mask, path: masks/photo.png}
  completed: {use: spacetime, picture: photo, mask: hole, method: patches}
  master:    {use: encode, picture: completed, path: out/photo.png}
