# Repair a mask and nothing else. Paths are relative to this file; `reelmend stages STAGE` lists a stage's parameters.
version: 1
optional: [protect, save_mask, ledger, decisions, compare]
stages:
  film:      {use: decode, path: $input}
  painted:   {use: import_mask, path: $mask}
  protected: {use: import_mask, path: $protect}
  allowed:   {use: protect, mask: painted, protect: protected, picture: film}

  # Fill it from the frames around, and from the same frame where they have nothing that fits.
  motion:    {use: motion, picture: film}
  completed: {use: spacetime, picture: film, mask: allowed, motion: motion}
  filled:    {use: ar, picture: completed, mask: completed.unsure}

  # A review's decisions: what it rejects or protects is left as scanned, and what it marks is filled.
  decided:   {use: decisions, picture: filled, original: film, path: $decisions}

  master:    {use: encode, picture: decided, path: $output}
  saved:     {use: save_mask, mask: allowed, path: $save_mask}
  ledger:    {use: ledger, original: film, picture: decided, motion: motion, path: $ledger}

  # A video of before and after. `view: overlay` marks the repairs instead.
  compare:   {use: compare, picture: decided, original: film, mask: allowed}
  viewing:   {use: encode, picture: compare, path: $compare}
