"""The model of `corrq fit`."""
