"""One server, no buffer and independent gaps (GI/G/1): the wait is the maximum of a random walk."""
