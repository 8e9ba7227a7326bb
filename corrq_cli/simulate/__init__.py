"""The models' defining recursions, run on random numbers. No mathematics is shared with the solvers."""
