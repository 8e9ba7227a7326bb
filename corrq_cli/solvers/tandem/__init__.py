"""Messages that keep their size along a line of nodes."""
