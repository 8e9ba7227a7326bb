"""Adaptive meshes for a family of positive functions that are wanted to a relative accuracy."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from corrq_cli.numerics.panels import SAME_POINT, Panels, distinct
from corrq_cli.numerics.special import Array

Functions = dict[str, Array]
COARSE, FINE = 12, 16
MOST_PANELS = 220


class Resolved(NamedTuple):
    """The functions on the final mesh, with the same on a lower order as their check."""

    mesh: Panels
    values: Functions
    coarse_mesh: Panels
    coarse_values: Functions
    errors: Functions
    """For each function and panel, the relative difference between the two orders."""


def _least(mesh: Panels, values: Array, floor: Array) -> Array:
    return np.asarray(np.maximum(np.abs(values), floor).reshape(-1, mesh.order).min(axis=1) + 1e-300)


def _cuts(mesh: Panels, panels: Array, places: Array, kinks: Array) -> list[float]:
    """New edges: in each panel the most important kink near the given place, or else the place itself.

    A kink at the very end of a panel is passed over, since a sliver would leave the rest as rough as before.
    """
    cuts = []
    for panel, place in zip(panels.tolist(), places[panels].tolist(), strict=True):
        share = (kinks - mesh.edges[panel]) / mesh.widths[panel]
        low, high = (0.12, 0.88) if place == 0.5 else (0.01, 0.35) if place < 0.5 else (0.65, 0.99)
        near = kinks[(share > low) & (share < high)]
        cuts.append(near[0] if len(near) else mesh.edges[panel] + place * mesh.widths[panel])
    return cuts


def resolve(
    solve: Callable[[Panels], Functions],
    edges: Array,
    kinks: Array,
    floor: Callable[[Array, Array], Array],
    tolerance: float,
) -> Resolved:
    """Split panels until two orders of `solve` agree to the tolerance, or the mesh is as large as it may be.

    `kinks` are the places where the functions may not be smooth, most important first. `floor(x, values)` is the
    size below which a function's error no longer counts relatively. The caller judges the errors that come back.
    """
    local, smallest = tolerance / 6, edges[1] * 1e-14
    previous, stalls = np.inf, 0
    while True:
        mesh = Panels(edges, COARSE)
        values = solve(mesh)
        rough = np.array([mesh.roughness(g) / _least(mesh, g, floor(mesh.x, g)) for g in values.values()])
        worst = rough.max(axis=0)
        splittable = mesh.widths > np.maximum(2000 * SAME_POINT * edges[1:], smallest)
        room = MOST_PANELS - mesh.count
        if room <= 0 or not (splittable & (worst > local)).any():
            fine = Panels(edges, FINE)
            better = solve(fine)
            errors, drift = {}, np.zeros(mesh.count)
            for name, g in better.items():
                lifted = values[name].reshape(-1, COARSE) @ mesh.basis(fine.place(fine.x[:FINE], np.zeros(1, int))).T
                misses = (lifted.ravel() - g) / (np.maximum(np.abs(g), floor(fine.x, g)) + 1e-300)
                errors[name] = np.abs(misses).reshape(-1, FINE).max(axis=1)
                drift = np.maximum(drift, np.ptp(misses.reshape(-1, FINE), axis=1) * splittable)
            error = max(float(misses[splittable].max()) for misses in errors.values())
            local = min(local, float(worst[splittable].max())) / 3
            # An error that refinement fails to reduce several times over is rounding.
            stalls += not error < previous / 2
            if not error > tolerance or stalls > 3 or room <= 0 or local < 1e-14:
                return Resolved(fine, better, mesh, values, errors)
            previous = error
            # A panel can look smooth and still be where the two orders part.
            worst = np.where(drift > drift.max() / 4, np.maximum(worst, 10 * local), worst)
        panels = np.flatnonzero(splittable & (worst > local))
        # The roughest panels go first: their error spreads to others, which may need no split of their own.
        panels = panels[worst[panels] >= 1e-6 * worst[panels].max()]
        panels = panels[np.argsort(-worst[panels])[:room]]
        places = np.choose(rough.argmax(axis=0), [mesh.cut_places(g) for g in values.values()])
        edges = distinct(np.append(edges, _cuts(mesh, panels, places, kinks)))
