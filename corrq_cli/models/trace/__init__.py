"""The model of `corrq trace`."""
