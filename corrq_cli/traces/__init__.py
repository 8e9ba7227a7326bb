"""Measured traffic: reading it, replaying it and fitting models to it."""
