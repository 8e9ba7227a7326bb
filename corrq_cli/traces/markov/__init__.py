"""A Markov model of a trace, tuned so that it queues as the trace does. docs/fit.md describes the method."""
