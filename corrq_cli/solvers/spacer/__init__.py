"""A gap proportional to the packet before it: W' = max(W + B - max(factor * B + J, 0), 0).

After Cidon, Guerin, Khamisy and Sidi, "On Queues with Interarrival Times Proportional to Service Times".
"""
