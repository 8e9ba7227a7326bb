"""A folder for each command, which joins its solver, its simulator and its baselines to the model protocol.

In each, `interface` declares the parameters and columns and loads no numpy, and `model` does the work.
"""
