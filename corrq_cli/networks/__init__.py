"""Models with a row per node, which draw on both the solvers and the simulator."""
