"""Service proportional to the gap before the packet, with or without OFF periods.

After Cidon, Guerin, Khamisy and Sidi, "Analysis of a Correlated Queue in a Communication System".
"""
