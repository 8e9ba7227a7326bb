"""The tails of `proportional` and `onoff` as differential equations in time, for where a transform cannot be inverted.

With ON periods A of mean 1, a packet that leaves the work V as an ON period begins is followed by one whose delay less
its overhead is X = max(V - (1 - a) A, a A). Let H be the tail of V - (1 - a) A, which solves H - (1 - a) H' = P(V > x).
Since A has no memory,

    P(X > x) = H(x) + exp(-x / a) (1 - H(x / a))

Pauses and overheads are differential equations or shifts too. corrq collocates an integral equation for a scaled tail
on an unbounded range; this is Galerkin's method for the plain tail, cut off far beyond the point that is asked for.
"""

import math

import numpy as np

from benchmarks.oracles import agreed
from benchmarks.oracles.galerkin import Mesh

ORDERS, MOST_PANELS, MOST_KINKS = (9, 12), 260, 3000
SMOOTHNESS = (1e-5, 1e-6, 1e-7, 1e-8)
"""The relative size of a panel's last coefficients, on ever finer meshes."""
SOUGHT, ACCEPTED = 2e-9, 1e-7
"""The relative difference between the two orders."""
DECAY_LENGTHS = 28
"""How far the mesh reaches beyond the point. The cut-off changes the tail there by about exp(-28)."""


def _plus_gamma(mesh, tail, mean, scv):
    """Whole phases one by one. What is left of the shape is a mixture of faster phases, summed on a log scale."""
    phase, (whole, part) = mean * scv, divmod(1 / scv, 1)
    for _ in range(int(whole)):
        tail = mesh.plus_exponential(tail, phase)
    if part == 0:
        return tail
    step = 0.7
    extras = np.exp(np.arange(-27, 27, step))
    shares = math.sin(math.pi * part) / math.pi * step * extras ** (1 - part) / (1 + extras)
    # The geometric series at the two ends are phases that are no faster than the first, and that take no time.
    instant = shares[-1] / math.expm1(step * part)
    shares[0] /= -math.expm1(-step * (1 - part))
    phases = (share * mesh.plus_exponential(tail, phase / (1 + t)) for t, share in zip(extras, shares, strict=True))
    return (instant * tail + sum(phases)) / (instant + shares.sum())


class Queue:
    """Times are in mean ON periods. `overhead` is as in `draws`."""

    def __init__(self, factors, p_off, mean_off, overhead, rate):
        self.factors, self.p_off, self.mean_off = factors, p_off, mean_off
        self.kind, *law = overhead or ("discrete", [(0, 1)])
        if self.kind == "discrete":
            self.law = [(value * rate, chance) for value, chance in law[0]]
            self.corners = [value for value, _ in self.law]
        elif self.kind == "uniform":
            self.law = self.corners = [value * rate for value in law]
        else:
            self.law, self.corners = (law[0] * rate, law[1]), [0.0]

    def _plus_overhead(self, mesh, tail):
        if self.kind == "discrete":
            return mesh.plus_constant(tail, self.law)
        if self.kind == "uniform":
            return mesh.plus_uniform(tail, *self.law)
        if self.kind == "gamma":
            return _plus_gamma(mesh, tail, *self.law)
        mean, scv = self.law
        q = (1 + math.sqrt((scv - 1) / (scv + 1))) / 2
        return sum(chance * mesh.plus_exponential(tail, mean / (2 * chance)) for chance in (q, 1 - q))

    def _step(self, mesh, own):
        """From the tail of one packet's X: those of its delay, of the work V after any pause, and of the next X."""
        delay = left = self._plus_overhead(mesh, own)
        if self.p_off:
            left = (1 - self.p_off) * delay + self.p_off * mesh.plus_exponential(delay, -self.mean_off)
        following = 0
        for a, chance in self.factors:
            moved = mesh.plus_exponential(left, a - 1)
            following += chance * (moved + mesh.stretched_rest(moved, a) if a else moved)
        return delay, left, following

    def solve(self, mesh, decay):
        system = self._step(mesh, mesh.unknown())[-1].reshape(mesh.size, -1)
        # Unknowns of like size keep the elimination's errors relative.
        sizes = np.exp(-decay * mesh.edges[:-1]).repeat(mesh.order)
        matrix = np.eye(mesh.size) - system[:, :-1] * sizes / sizes[:, None]
        own = (sizes * np.linalg.solve(matrix, system[:, -1] / sizes)).reshape(-1, mesh.order, 1)
        delay, left, _ = self._step(mesh, own)
        return {"own": own, "delay": delay, "wait": mesh.plus_exponential(left, -1.0)}

    def kinks(self, end):
        """Where the tails are not smooth, the roughest first. Each packet moves and softens the last one's kinks."""
        found, latest = {}, {0.0}
        while latest and len(found) < MOST_KINKS:
            moved = {float(f"{kink + corner:.15g}") for kink in latest for corner in self.corners}
            stretched = {kink * a for kink in moved for a, _ in self.factors}
            latest = {kink for kink in moved | stretched if 0 < kink < end and kink not in found}
            found |= dict.fromkeys(sorted(latest, key=lambda kink: (kink not in moved, kink)))
        return np.array(list(found))


def _cut(low, high, series, kinks):
    """Where to split a panel: at a kink, or else towards the end at which the series is worse."""
    margin = 1e-11 * high
    if len(inside := kinks[(kinks > low + margin) & (kinks < high - margin)]):
        return inside[0]
    left, right = abs(series[-1] - series[-2]), abs(series[-1] + series[-2])
    return low + (high - low) * (0.25 if left > 4 * right else 0.75 if right > 4 * left else 0.5)


def _refined(queue, of, points, decay, edges, smoothness):
    """The edges of a mesh on which the lower order is so smooth, and that order's tails at the points."""
    kinks = queue.kinks(edges[-1])
    while True:
        mesh = Mesh(edges, ORDERS[0])
        solved = queue.solve(mesh, decay)
        found = mesh.at(points) @ solved[of].ravel()
        series = np.stack([solved[name][:, :, 0] for name in ("own", "delay", of)])
        roughness = np.abs(series[:, :, -2:]).sum(axis=2) / (np.abs(series[:, :, 0]) + abs(found[0]))
        # A thin panel matters less, the further it is from the points.
        weights = np.sqrt(mesh.widths / (mesh.widths + np.abs(edges[:-1] - points[0])))
        worst = roughness.max(axis=0) * weights * (mesh.widths > 1e-10 * edges[1:])
        rough = [k for k in np.argsort(-worst) if worst[k] > max(smoothness, 1e-3 * worst.max())]
        if not (rough := rough[: MOST_PANELS - len(mesh.widths)]):
            return edges, found
        cuts = [_cut(edges[k], edges[k + 1], series[roughness[:, k].argmax(), k], kinks) for k in rough]
        edges = np.union1d(edges, cuts)


def tails(queue, of, points, decay):
    """`decay` is roughly the rate at which the tail falls far out."""
    points = np.array(points)
    end = points[-1] + max(queue.corners) + DECAY_LENGTHS / decay
    edges = np.linspace(0, end, math.ceil(end * decay / 2) + 1)
    edges = np.union1d(edges, np.concatenate([queue.corners, np.geomspace(min(points[0], edges[1]) / 30, edges[1], 8)]))
    for smoothness in SMOOTHNESS:
        edges, coarse = _refined(queue, of, points, decay, edges, smoothness)
        mesh = Mesh(edges, ORDERS[1])
        fine = mesh.at(points) @ queue.solve(mesh, decay)[of].ravel()
        if np.allclose(coarse, fine, rtol=SOUGHT, atol=0) or len(mesh.widths) >= MOST_PANELS:
            break
    return [agreed(a, b, ACCEPTED) for a, b in zip(coarse, fine, strict=True)]
