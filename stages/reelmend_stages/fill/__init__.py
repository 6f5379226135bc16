"""The fills: `temporal` takes pixels from other frames, and `spatial` from the same one.

The modules `ar`, `multiscale`, `analogs`, `particles` and `choose` each have `inpaint(image, mask, ...)`:

- `image` is (rows, columns) or (rows, columns, channels), of any number type and range.
- `mask` has the same rows and columns, and is not zero where the picture is to be filled.
- The result is a new float32 array of the image's shape and range. `seed` decides everything random.
- A mistake raises `reelmend.InputError`.
"""
