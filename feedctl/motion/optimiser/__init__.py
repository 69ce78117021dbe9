"""Finding motions within the limits. It reads the same curves as the limit check."""
