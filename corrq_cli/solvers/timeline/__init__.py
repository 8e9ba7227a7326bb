"""M(t)/M(t)/c(t)/K+M: a queue whose rates and servers are constant within each stage.

`counts` and `course` carry the distribution of the number present through time. `cohort` follows requests
from their arrival to their end, through later stages if need be. `results` averages those over the time of arrival,
and holds the two halves to each other by Little's law.
"""
