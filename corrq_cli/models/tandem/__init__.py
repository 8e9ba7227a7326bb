"""The model of `corrq tandem`."""
