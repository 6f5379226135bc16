# Gather a matte video, the scan's own alpha channel and a few painted frames, less a title, into one mask to review.
version: 1
stages:
  film:    {use: decode, path: scans/reel1.mkv}
  matte:   {use: import_mask, picture: film, path: masks/matte.mp4}
  scanner: {use: import_mask, picture: film, path: scans/reel1.mkv, channel: alpha, polarity: dark}
  painted: {use: import_mask, picture: film, path: masks/touch-ups/, match: number}
  title:   {use: draw_mask, picture: film, shapes: [{box: [0, 40, 64, 8]}]}
  marked:  {use: combine_masks, masks: [matte, scanner, painted]}
  damage:  {use: combine_masks, masks: [marked, title], operation: subtract}
  saved:   {use: save_mask, mask: damage, path: out/masks/}
