"""The model of `corrq sdd1`."""
