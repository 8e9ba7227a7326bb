"""A gap proportional to the packet before it."""
