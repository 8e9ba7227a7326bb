"""Queues with renewal or Markov arrivals, any service, several servers and a buffer. `routes` picks the solver."""
