"""The model of `corrq link`."""
