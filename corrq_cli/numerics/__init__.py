"""Roots, quadrature, interpolation and Markov chains. Nothing here knows about queues."""
