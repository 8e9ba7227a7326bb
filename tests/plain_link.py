"""A link in the plainest words, one event at a time, to hold the simulators and the replay to."""

import math
from collections import deque


class PlainLink:
    """Each flow has a priority, a quantum or None, and room in packets and in bytes. `room` is the same for all."""

    def __init__(self, flows, room=(math.inf, math.inf), servers=1):
        self.flows, self.room, self.servers = flows, room, servers
        self.queues, self.busy = [deque() for _ in flows], []
        self.deficits, self.active = [0.0] * len(flows), []

    def fits(self, flow, size):
        present = [(f, s) for f, queue in enumerate(self.queues) for _, s in queue] + [(f, s) for _, f, s in self.busy]
        own = [(f, s) for f, s in present if f == flow]
        return all(
            len(packets) < most_packets and sum(s for _, s in packets) + size <= most_bytes
            for packets, (most_packets, most_bytes) in ((present, self.room), (own, self.flows[flow][2]))
        )

    def choose(self):
        waiting = [f for f, queue in enumerate(self.queues) if queue]
        top = max(self.flows[f][0] for f in waiting)
        level = [f for f in range(len(self.flows)) if self.flows[f][0] == top]
        if self.flows[level[0]][1] is None:
            return min((f for f in level if f in waiting), key=lambda f: self.queues[f][0][0])
        while True:
            f = next(f for f in self.active if f in level)
            if self.queues[f][0][1] <= self.deficits[f]:
                self.deficits[f] -= self.queues[f][0][1]
                if len(self.queues[f]) == 1:
                    self.active.remove(f)
                return f
            self.deficits[f] += self.flows[f][1]
            self.active.remove(f)
            self.active.append(f)

    def admit(self, number, flow, size):
        if not self.queues[flow] and self.flows[flow][1] is not None:
            self.active.append(flow)
            self.deficits[flow] = self.flows[flow][1]
        self.queues[flow].append((number, size))

    def waits(self, packets):
        """The wait of each (time, flow, size), at a speed of 1; NaN if it is lost."""
        waits, k = [math.nan] * len(packets), 0
        while k < len(packets) or self.busy:
            now = min([*(end for end, _, _ in self.busy), *(time for time, _, _ in packets[k : k + 1])])
            self.busy = [service for service in self.busy if service[0] > now]
            while k < len(packets) and packets[k][0] == now:
                if self.fits(*packets[k][1:]):
                    self.admit(k, *packets[k][1:])
                k += 1
            while any(self.queues) and len(self.busy) < self.servers:
                number, size = self.queues[flow := self.choose()].popleft()
                waits[number] = now - packets[number][0]
                self.busy.append((now + size, flow, size))
        return waits
