"""Adaptive meshes for a family of positive functions that are wanted to a relative accuracy.

The functions are solved for on a mesh of low order, and its rough panels are split. When none is rough they are solved
again at a higher order, and the difference is the error. If that is too large, "rough" is redefined more strictly.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from corrq_cli.numerics.panels import SAME_POINT, Panels, distinct
from corrq_cli.numerics.special import TINY, Array
from corrq_cli.progress import task

Functions = dict[str, Array]
"""Each function's values at the nodes of a mesh."""
Floor = Callable[[Array, Array], Array]
"""From the nodes and a function's values, the size below which its error no longer counts relatively."""

COARSE, FINE = 12, 16
"""Nodes on a panel."""
MOST_PANELS = 220
"""That is 3,520 unknowns, whose dense system takes seconds to build and solve."""
NARROWEST = 2000 * SAME_POINT
"""Relative to its place. The nodes of a narrower panel would count as one point."""
ROUNDING = 1e-14
MOST_STALLS = 3
"""An error that refinement fails to halve more often than this is rounding."""
WORTH_SPLITTING = 1e-6
"""Relative to the roughest panel. Its error spreads to the others, which may need no split of their own."""


class Resolved(NamedTuple):
    """The functions on the final mesh, with the same on a lower order as their check."""

    mesh: Panels
    values: Functions
    coarse_mesh: Panels
    coarse_values: Functions
    errors: Functions
    """For each function and panel, the relative difference between the two orders."""


def _relative_roughness(mesh: Panels, values: Array, floor: Floor) -> Array:
    """Each panel's last Chebyshev coefficients, relative to the least size of the function there."""
    least = np.maximum(np.abs(values), floor(mesh.x, values)).reshape(-1, mesh.order).min(axis=1)
    return np.asarray(mesh.roughness(values) / (least + TINY))


def _against_finer(
    solve: Callable[[Panels], Functions], mesh: Panels, values: Functions, floor: Floor
) -> tuple[Resolved, Array]:
    """Solve at the higher order too. Also returns by how much the two orders' difference changes within each panel."""
    fine = Panels(mesh.edges, FINE)
    better = solve(fine)
    to_fine_nodes = mesh.basis(fine.place(fine.x[:FINE], np.zeros(1, int))).T
    errors, drift = {}, np.zeros(mesh.count)
    for name, exact in better.items():
        rough = (values[name].reshape(-1, COARSE) @ to_fine_nodes).ravel()
        differences = ((rough - exact) / (np.maximum(np.abs(exact), floor(fine.x, exact)) + TINY)).reshape(-1, FINE)
        errors[name] = np.abs(differences).max(axis=1)
        drift = np.maximum(drift, np.ptp(differences, axis=1))
    return Resolved(fine, better, mesh, values, errors), drift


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
    solve: Callable[[Panels], Functions], edges: Array, kinks: Array, floor: Floor, tolerance: float
) -> Resolved:
    """Split panels until two orders of `solve` agree to the tolerance, or the mesh is as large as it may be.

    `kinks` are the places where the functions may not be smooth, most important first. The caller judges the errors
    that come back.
    """
    # Several panels' errors add up in each value.
    allowed_roughness = tolerance / 6
    narrowest_at_zero = edges[1] * ROUNDING
    last_error, stalls = np.inf, 0
    with task("refining a mesh", MOST_PANELS, "panels") as current:
        while True:
            mesh = Panels(edges, COARSE)
            values, current.done = solve(mesh), mesh.count
            by_function = np.array([_relative_roughness(mesh, function, floor) for function in values.values()])
            roughness = by_function.max(axis=0)
            splittable = mesh.widths > np.maximum(NARROWEST * edges[1:], narrowest_at_zero)
            spare_panels = MOST_PANELS - mesh.count
            if spare_panels <= 0 or not (splittable & (roughness > allowed_roughness)).any():
                resolved, drift = _against_finer(solve, mesh, values, floor)
                error = max(float(differences[splittable].max()) for differences in resolved.errors.values())
                allowed_roughness = min(allowed_roughness, float(roughness[splittable].max())) / 3
                stalls += not error < last_error / 2
                if not error > tolerance or stalls > MOST_STALLS or spare_panels <= 0 or allowed_roughness < ROUNDING:
                    return resolved
                last_error = error
                # A panel can look smooth and still be where the two orders part.
                drift *= splittable
                roughness = np.where(drift > drift.max() / 4, np.maximum(roughness, 10 * allowed_roughness), roughness)
            panels = np.flatnonzero(splittable & (roughness > allowed_roughness))
            panels = panels[roughness[panels] >= WORTH_SPLITTING * roughness[panels].max()]
            panels = panels[np.argsort(-roughness[panels])[:spare_panels]]
            places = np.choose(by_function.argmax(axis=0), [mesh.cut_places(function) for function in values.values()])
            edges = distinct(np.append(edges, _cuts(mesh, panels, places, kinks)))
