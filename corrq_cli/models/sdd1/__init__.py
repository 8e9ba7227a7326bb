"""Periodic sources that send trains of cells."""
