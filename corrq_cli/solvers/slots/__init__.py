"""Queues in slotted time: q' = max(q + A - 1, 0), so q counts the packets left once the slot's packet has gone.

After Hajek and He, "On Variations of Queue Response for Inputs with the Same Mean and Autocorrelation Function".
"""
