"""Balancers: which server's line a request joins, where each server has its own."""

import sys
from typing import NamedTuple

IN_TURN, ALL_LINES = 0, sys.maxsize


class Balancer(NamedTuple):
    name: str
    """What options call it."""
    words: str
    """What follows "A request goes to"."""
    symbol: str
    """In Kendall's notation."""
    looks_at: int
    """It joins the line with the fewest present of so many, picked at random. Or it takes them IN_TURN."""

    def __str__(self) -> str:
        return self.name


RANDOM = Balancer("random", "a server picked at random", "RANDOM", 1)
ROUND_ROBIN = Balancer("round-robin", "each server in turn", "RR", IN_TURN)
LEAST_BUSY = Balancer("least-busy", "the least busy server", "JSQ", ALL_LINES)
TWO_CHOICES = Balancer("two-choices", "the less busy of two servers picked at random", "JSQ(2)", 2)

BALANCERS = {balancer.name: balancer for balancer in (RANDOM, ROUND_ROBIN, LEAST_BUSY, TWO_CHOICES)}
