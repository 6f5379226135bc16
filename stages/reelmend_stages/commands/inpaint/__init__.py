"""`reelmend inpaint`: fill a picture, or each frame of a clip, from itself."""
