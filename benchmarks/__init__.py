"""Measurements of corrq's accuracy and speed. Run each from the repository's root, as python -m benchmarks.NAME."""
