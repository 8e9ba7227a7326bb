"""The model of `corrq psmp-variation`."""
