"""Roots, quadrature, meshes, transform inversion and Markov chains. Nothing here knows about packets or servers."""
