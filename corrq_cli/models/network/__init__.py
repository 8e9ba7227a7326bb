"""The model of `corrq network`."""
