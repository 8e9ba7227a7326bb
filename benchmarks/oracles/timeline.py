"""A queue whose rates and servers change, by dense matrices on a fixed cut of the states, in doubles.

The number present is carried forwards by the exponential of each stage's generator. One request is followed by a second
chain, whose states are the numbers ahead of it and then its own service. Results are averaged over the time of its
arrival by Gauss's rule. The exponentials are sums and squares of positive terms, so rare states keep their digits.
"""

import math
from itertools import pairwise

import numpy as np
from scipy import stats

from benchmarks.oracles import Oracle, agreed

ORDERS = (16, 22)
TAYLOR_TERMS = 24
MOST_CYCLES, SERVICES_TO_SETTLE = 150, 1000
"""A cycle is written out before and after, for so many service times or up to so many times."""
RAREST = 1e-12


class Exponential:
    """Multiplies by exp(generator t), for many vectors that each have their own t."""

    def __init__(self, generator):
        self.rate = max(-generator.diagonal().min(), 1e-3)
        self._jump = np.eye(len(generator)) + generator / self.rate
        self._squares = [self._within_a_step(np.eye(len(generator)), np.ones(len(generator)))]

    def _within_a_step(self, vectors, parts):
        total = term = vectors
        for k in range(1, TAYLOR_TERMS):
            term = term @ self._jump * (parts / k)[:, None]
            total = total + term
        return total * np.exp(-parts)[:, None]

    def __call__(self, vectors, times):
        steps, parts = np.divmod(np.atleast_1d(times) * self.rate, 1)
        steps = steps.astype(int)
        vectors = self._within_a_step(np.broadcast_to(vectors, (len(steps), len(self._jump))), parts)
        for bit in range(int(steps.max()).bit_length()):
            if bit == len(self._squares):
                self._squares.append(self._squares[-1] @ self._squares[-1])
            vectors = np.where((steps >> bit & 1)[:, None], vectors @ self._squares[bit], vectors)
        return vectors


def nodes_of(start, end, rate, order):
    """Gauss's rule on panels that triple in width from both ends, beginning with a few events."""
    distances = 4 / rate * 3.0 ** np.arange(40)
    distances = distances[distances < (end - start) / 2]
    edges = np.unique([start, *(start + distances), (start + end) / 2, *(end - distances), end])
    places, weights = np.polynomial.legendre.leggauss(order)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (places + 1)).ravel(), (halves * weights).ravel()


class Stage:
    """The two chains of a stage. The last state of a request's is its service."""

    def __init__(self, rate, servers, service_time, theta, places, size):
        n, mu = np.arange(size), 1 / service_time
        self.rate, self.servers, self.is_admitted = rate, servers, n < servers + places
        self.busy, self.waiting = np.minimum(n, servers), np.maximum(n - servers, 0)
        moves = np.diag(rate * self.is_admitted[:-1], 1) + np.diag((self.busy * mu + self.waiting * theta)[1:], -1)
        self.generator = moves - np.diag(moves.sum(axis=1))
        self.joins = np.zeros((size, size + 1))
        self.joins[n, np.where(n < servers, size, n - servers)] = self.is_admitted
        own = np.diag(np.append(-servers * mu - (n + 1) * theta, -mu))
        own[n, n - 1] = servers * mu + n * theta
        # Backwards in time: the probability of being served, and the wait and the service that are left, if it is.
        self.backward = np.kron(np.eye(3), own)
        self.backward[size, size] = 0
        self.backward[size + 1 + n, n] = self.backward[-1, size] = 1
        self.own, self._number, self.back = map(Exponential, (own, self.generator, self.backward.T))
        self.fastest = self.own.rate + self._number.rate

    def number(self, start, times):
        """Its law at these times. Each squaring doubles the rounding in the total, so that is made 1 again."""
        laws = self._number(start, times)
        return laws / laws.sum(axis=1, keepdims=True)

    def for_ever(self):
        """What `back` carries, if the stage has no end."""
        values, size = np.zeros(len(self.backward)), len(self.generator)
        others = np.arange(len(values)) != size
        values[size] = 1
        values[others] = np.linalg.solve(-self.backward[others][:, others], self.backward[others, size])
        return values

    def after_leaving(self, servers):
        """The matrix that takes the number present to a stage with so many servers."""
        size, leaving = len(self.generator), max(self.servers - servers, 0)
        n, change = np.arange(size), np.zeros((size, size))
        for gone in range(leaving + 1):
            change[n[gone:], n[gone:] - gone] = stats.hypergeom.pmf(gone, self.servers, self.busy[gone:], leaving)
        return change if leaving else np.eye(size)

    def after_coming(self, servers):
        """The matrix that takes a request's state there."""
        size = len(self.generator)
        ahead, change = np.arange(size) - max(servers - self.servers, 0), np.zeros((size + 1, size + 1))
        change[np.arange(size + 1), np.append(np.where(ahead < 0, size, ahead), size)] = 1
        return change


def _steady(stage):
    ratios = np.diag(stage.generator, 1) / np.diag(stage.generator, -1)
    weights = np.cumprod(np.append(1.0, ratios))
    return weights / weights.sum()


class Timeline:
    def __init__(self, stages, theta, places, initial, size):
        own = [Stage(*stage[1:], theta, places, size) for stage in stages]
        services, last = sum(stage[0] / stage[3] for stage in stages), [stage[2] for stage in stages if stage[2]][-1]
        repeats = min(math.ceil(SERVICES_TO_SETTLE / services), MOST_CYCLES) if initial == "cycle" else 0
        self.first = repeats * len(stages)
        self.stages = [*own * (2 * repeats + 1), Stage(0.0, last, stages[-1][3], theta, places, size)]
        self.lengths = [stage[0] for stage in stages] * (2 * repeats + 1)
        self._edges = np.append(np.cumsum([0.0, *self.lengths]), math.inf)
        self.starts = [_steady(own[0]) if initial == "steady" else np.eye(size)[0 if repeats else initial]]
        for (stage, following), length in zip(pairwise(self.stages), self.lengths, strict=True):
            self.starts.append(stage.number(self.starts[-1], length)[0] @ stage.after_leaving(following.servers))
        self._ends = [values := self.stages[-1].for_ever()]
        for (stage, following), length in zip([*pairwise(self.stages)][::-1], self.lengths[::-1], strict=True):
            self._ends.insert(0, (values.reshape(3, -1) @ stage.after_coming(following.servers).T).ravel())
            values = stage.back(self._ends[0], length)[0]

    def _ahead(self, place, times):
        """What lies ahead of a request in each state, at these times of a stage."""
        if place == len(self.lengths):
            return np.tile(self._ends[-1], (len(times), 1)).reshape(len(times), 3, -1)
        left = np.maximum(self.lengths[place] - times, 0)
        values = self.stages[place].back(self._ends[place], left).reshape(len(times), 3, -1)
        # One in service is surely served, so that entry shows the rounding that the squarings have gathered.
        return values / values[:, :1, -1:]

    def means(self, place, order):
        stage, length = self.stages[place], self.lengths[place]
        times, weights = nodes_of(0, length, stage.fastest, order)
        numbers = stage.number(self.starts[place], times) * (weights / length)[:, None]
        served, wait, service = np.einsum("tn,tkn->k", numbers @ stage.joins, self._ahead(place, times))
        mean = numbers.sum(axis=0)
        loss = mean @ ~stage.is_admitted
        return {
            "mean_wait": wait / served,
            "mean_delay": (wait + service) / served,
            "mean_queue": mean @ stage.waiting,
            "end_queue": stage.number(self.starts[place], length)[0] @ stage.waiting,
            "utilization": mean @ stage.busy / stage.servers if stage.servers else 0.0,
            "loss": loss,
            "abandoned": 1 - loss - served,
            "served": served,
            "at the cut": mean[-1],
        }

    def late(self, place, x, of, order):
        """The share of a stage's arrivals that are served, with a wait or a delay above x."""
        stage, start, length, total = self.stages[place], self._edges[place], self.lengths[place], 0.0
        cuts, fastest = self._edges - x - start, max(own.fastest for own in self.stages)
        for low, high in pairwise([0, *cuts[(cuts > 0) & (cuts < length)], length]):
            times, weights = nodes_of(low, high, fastest, order)
            states, now, due = stage.number(self.starts[place], times) @ stage.joins, start + times, start + times + x
            last = int(np.searchsorted(self._edges, start + (low + high) / 2 + x)) - 1
            for later in range(place, last):
                states = self.stages[later].own(states, self._edges[later + 1] - now)
                states = states @ self.stages[later].after_coming(self.stages[later + 1].servers)
                now = np.full(len(times), self._edges[later + 1])
            states = self.stages[last].own(states, np.maximum(due - now, 0))
            states[:, -1] *= of == "delay"
            total += weights @ (states * self._ahead(last, due - self._edges[last])[:, 0]).sum(axis=1) / length
        return total


def oracle(stages, theta, places, initial, interval, of, size):
    """A stage is its duration, rate, servers and service time. The interval counts from 1; `size` is the cut."""
    timeline = Timeline(stages, theta, places, initial, size)
    place = timeline.first + interval - 1
    coarse, fine = (timeline.means(place, order) for order in ORDERS)
    a_cycle_later = place + len(stages) * (initial == "cycle")
    is_settled = np.allclose(timeline.starts[place], timeline.starts[a_cycle_later], rtol=1e-11, atol=1e-24)
    if max(fine["at the cut"], *(start[-1] for start in timeline.starts)) > 1e-22 or not is_settled:
        return Oracle({}, lambda points: [None] * len(points))
    names = ["mean_wait", "mean_delay", "mean_queue", "end_queue", "utilization", *["loss"] * (places < math.inf)]
    # This share comes from a subtraction.
    names += ["abandoned"] * bool(theta and fine["abandoned"] > 1e-5)

    def tails(points):
        found = ([timeline.late(place, x, of, order) / fine["served"] for order in ORDERS] for x in points)
        return [agreed(*pair, 1e-9) for pair in found]

    return Oracle({name: agreed(coarse[name], fine[name], 1e-10) for name in names if fine[name] > RAREST}, tails)


def backlog(stages, present, interval):
    """The waits behind a backlog that keeps the same servers busy throughout, in closed form.

    A request waits for over x if, by x after it came, the servers have finished no more than were in line at the start
    or came before it. That is the difference of two Poisson counts.
    """
    (duration, rate, servers, service_time), earlier = stages[interval - 1], stages[: interval - 1]
    start, came = sum(stage[0] for stage in earlier), sum(stage[0] * stage[1] for stage in earlier)
    capacity, line = servers / service_time, present - servers

    def line_at(time):
        return line + came + rate * time - capacity * (start + time)

    def late(x, time):
        mean = came + rate * time
        counts = np.arange(max(int(mean - 12 * mean**0.5), 0), int(mean + 12 * mean**0.5) + 60)
        weights = stats.poisson.pmf(counts, mean)
        return weights @ stats.poisson.cdf(line + counts, capacity * (start + time + x)) / weights.sum()

    def tail(x, panels):
        places, weights = np.polynomial.legendre.leggauss(12)
        times = (np.arange(panels)[:, None] + (places + 1) / 2).ravel() * duration / panels
        return np.tile(weights / 2 / panels, panels) @ [late(x, time) for time in times]

    values = {
        "mean_queue": line_at(duration / 2),
        "end_queue": line_at(duration),
        "mean_wait": (line_at(duration / 2) + 1) / capacity,
        "utilization": 1.0,
    }
    return Oracle(values, lambda points: [agreed(tail(x, 12), tail(x, 20), 1e-8) for x in points])
