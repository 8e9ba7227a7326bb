"""The model of `corrq fluid`."""
