"""The models of `corrq proportional` and `corrq onoff`, which are one queue."""
