"""Pools of servers with Poisson arrivals, for the coverage of simulated intervals."""

import numpy as np


def erlang_b(offered, servers):
    """The loss with no waiting room. It holds for any law of service."""
    loss = 1.0
    for count in range(1, servers + 1):
        loss = offered * loss / (count + offered * loss)
    return loss


def hyperexponential_wait(rate, shares, means, servers, longest_queue=4000):
    """The mean wait of M/H2/c, by eliminating the chain's levels from the top. A level is the number present.

    Within a level, the state is how many of the busy servers are in the second phase.
    """

    def down(busy, is_replaced):
        moves = np.zeros((busy + 1, busy + is_replaced))
        for second in range(busy + 1):
            for phase, count in enumerate((busy - second, second)):
                for new, share in enumerate(shares if is_replaced else [1.0]):
                    if count:
                        moves[second, second - phase + new] += count / means[phase] * share
        return moves

    def up(busy):
        if busy == servers:
            return rate * np.eye(busy + 1)
        return rate * sum(share * np.eye(busy + 1, busy + 2, phase) for phase, share in enumerate(shares))

    ratios, returning = [], np.zeros((servers + 1, servers + 1))
    for present in range(servers + longest_queue, 0, -1):
        leaving = down(min(present, servers), present > servers)
        staying = np.diag(leaving.sum(axis=1) + returning.sum(axis=1)) - returning
        ratios.append(up(min(present - 1, servers)) @ np.linalg.inv(staying))
        returning = ratios[-1] @ leaving
    level, totals = np.ones(1), [1.0]
    for ratio in reversed(ratios):
        level = level @ ratio
        totals.append(level.sum())
    return np.maximum(np.arange(len(totals)) - servers, 0) @ totals / sum(totals) / rate
