"""Plain operations on pictures and masks, which know no stage."""
