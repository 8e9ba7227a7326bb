"""The model of `corrq mmpp-variation`."""
