"""ON-OFF fluid sources on one link.

After Anick, Mitra and Sondhi, "Stochastic Theory of a Data-Handling System with Multiple Sources", and for a finite
buffer Mitra, "Stochastic Theory of a Fluid Model of Producers and Consumers Coupled by a Buffer".
"""
