"""The model of `corrq mmpp`."""
