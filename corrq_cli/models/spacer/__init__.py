"""The model of `corrq spacer`."""
