"""The accuracy promise, and what counts as equal but for rounding."""

MOMENT_TOLERANCE = 1e-8
TAIL_TOLERANCE = 1e-6
DEEPEST_TAIL = 1e-12
NEGLIGIBLE_LOSS = 1e-19
"""A buffer that is passed more rarely than this changes no result within the promise, and its loss may be given as
0."""

LOAD_ROUNDING = 1e-14
"""A load this near to 1 is 1: the difference comes from writing decimal inputs in binary."""
INPUT_ROUNDING = 1e-12
"""Values this near, relatively, are equal if each comes from the user's numbers by a few operations."""
SUM_ROUNDING = 1e-9
"""The same for times that are long sums, as a simulated or a replayed delay is."""

UNCONFIRMED = "the solver could not confirm a relative 1e-8 here; try less extreme values"
"""The reason that is given where a solver's own check has failed, and it has nothing more to say."""
