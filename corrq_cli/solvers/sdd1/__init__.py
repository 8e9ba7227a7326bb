"""Periodic sources that send trains of cells. Time is in cell times.

After Inoue and Takine, "Sojourn Time in a Queue with Clustered Periodic Arrivals".
"""
