"""The model of `corrq queue`."""
