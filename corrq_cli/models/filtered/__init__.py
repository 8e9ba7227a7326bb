"""The model of `corrq filtered`."""
