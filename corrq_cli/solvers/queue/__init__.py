"""Queues with renewal or Markov arrivals, any service law, several servers and a buffer. `routes` picks the solver."""
