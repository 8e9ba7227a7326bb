"""--plot-file: a figure for a paper, drawn by matplotlib."""

import logging
import math
import os
import textwrap
import warnings
from importlib.util import find_spec
from typing import Any, BinaryIO

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.numerics.special import Array
from corrq_cli.output.figures import Figure, HeatMap, Lines, Scale, round_ticks

FORMATS = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
# Okabe and Ito's colours stay apart for colour-blind readers.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_SHARED = "#444444"
"""For a baseline that all the families have in common."""
_DASHES = ("--", ":", "-.")
_MARKERS = "os^Dv<>p"
"""Hollow, and a shape for each colour, so that curves which lie on one another still show."""
MOST_TICKS, FEW_POINTS, LEGEND_INSIDE = 8, 15, 4
"""On an axis; on a curve whose points are marked; and the curves whose legend fits among them."""
AXIS_CHARACTERS = 60


def format_of(path: str) -> str:
    """The file's format, if a figure can be drawn in it."""
    if (extension := os.path.splitext(path)[1][1:].lower()) not in FORMATS:
        raise InputError("--plot-file must end in .png, .svg or .pdf")
    if find_spec("matplotlib") is None:
        raise InputError("--plot-file needs the plot extra; in a clone of corrq, run: pip install '.[plot]'")
    return extension


def _literal(text: str) -> str:
    """Users' text must not be read as mathematics."""
    return text.replace("$", r"\$")


def _log_ticks(axis: Any, low: float, high: float) -> None:
    """Matplotlib's own are powers of ten, of which a short axis has too few."""
    from matplotlib.ticker import NullFormatter

    if high < 1000 * low:
        ticks = round_ticks(math.log10(low), math.log10(high), True, MOST_TICKS)
        axis.set_ticks([10**place for place in ticks], list(ticks.values()))
        axis.set_minor_formatter(NullFormatter())


def _set_scale(axes: Any, name: str, scale: Scale, values: Array) -> None:
    from matplotlib.ticker import MaxNLocator

    axis = getattr(axes, f"{name}axis")
    axes.set(**{f"{name}label": _literal(scale.label), f"{name}scale": "log" if scale.is_log else "linear"})
    if scale.names:
        ticks = scale.named_ticks(AXIS_CHARACTERS)
        axis.set_ticks(list(ticks), list(map(_literal, ticks.values())))
    elif scale.is_log:
        _log_ticks(axis, float(values.min()), float(values.max()))
    else:
        axis.set_major_locator(MaxNLocator(MOST_TICKS, steps=[1, 2, 5, 10], integer=bool((values % 1 == 0).all())))


def _styles(figure: Lines) -> list[dict[str, Any]]:
    """A colour for each family of curves, and dashes for each baseline. With one family the colours go to those."""
    families = list(dict.fromkeys(figure.family_name(curve) for curve in figure.curves if not curve.is_baseline))
    baselines = list(dict.fromkeys(curve.source for curve in figure.curves if curve.is_baseline))
    styles = []
    for curve in figure.curves:
        rank, family = baselines.index(curve.source) if curve.is_baseline else -1, figure.family_name(curve)
        shade = rank + 1 if len(families) < 2 else families.index(family) if family in families else None
        styles.append(
            {
                "color": _SHARED if shade is None else _COLOURS[shade % len(_COLOURS)],
                "marker": _MARKERS[(shade or 0) % len(_MARKERS)],
                "markersize": 4,
                "fillstyle": "none",
                "linestyle": _DASHES[rank % len(_DASHES)] if curve.is_baseline else "-",
                "linewidth": 1.2 if curve.is_baseline else 1.8,
                "label": _literal(figure.label(curve)),
            }
        )
    return styles


def _draw_lines(figure: Lines, axes: Any) -> None:
    for curve, style in zip(figure.curves, _styles(figure), strict=True):
        if curve.interval is not None and not np.isnan(curve.interval).all():
            style |= {"linestyle": "none"} if curve.source else {}
            style |= {"drawstyle": "steps-post"} if figure.steps and not curve.source else {}
            axes.errorbar(curve.x, curve.y, np.nan_to_num(curve.interval), capsize=2, **style)
        else:
            style |= {"marker": ""} if curve.is_baseline or len(curve.x) > FEW_POINTS else {}
            axes.plot(curve.x, curve.y, drawstyle="steps-post" if figure.steps else "default", **style)
    low, high = figure.heights
    _set_scale(axes, "x", figure.x, np.concatenate([curve.x for curve in figure.curves]))
    _set_scale(axes, "y", figure.y, np.array([low / 1.5, high * 1.5] if figure.y.is_log else [low, high]))
    if figure.y.is_log:
        axes.set_ylim(low / 1.5, high * 1.5)
    elif low == 0:
        axes.set_ylim(bottom=0)
    axes.grid(alpha=0.25)


def _edges(values: Array, scale: Scale) -> Array:
    """Of the cells, half way between the values on their own scale."""
    places = scale.place(values)
    edges = np.concatenate([[3 * places[0] - places[1]], places[:-1] + places[1:], [3 * places[-1] - places[-2]]]) / 2
    return np.asarray(10**edges if scale.is_log else edges)


def _draw_heat_map(figure: HeatMap, axes: Any) -> None:
    x, y = _edges(figure.columns, figure.x), _edges(figure.rows, figure.y)
    mesh = axes.pcolormesh(x, y, figure.values, norm="log" if figure.colour.is_log else "linear", rasterized=True)
    _set_scale(axes, "x", figure.x, figure.columns)
    _set_scale(axes, "y", figure.y, figure.rows)
    label = "\n".join(filter(None, (figure.colour.label, figure.group)))
    bar = axes.figure.colorbar(mesh, ax=axes, label=_literal(label))
    if figure.colour.is_log:
        _log_ticks(bar.ax.yaxis, float(np.nanmin(figure.values)), float(np.nanmax(figure.values)))


def _draw(figures: list[Figure], stream: BinaryIO, extension: str) -> None:
    """The figures share their horizontal axis, and stand one above another."""
    import matplotlib
    from matplotlib.figure import Figure as Canvas

    most = max(len(figure.curves) if isinstance(figure, Lines) else 0 for figure in figures)
    with matplotlib.rc_context({"text.parse_math": True, "svg.hashsalt": "corrq", "pdf.fonttype": 42, "font.size": 10}):
        canvas = Canvas(figsize=(6.4 if most <= LEGEND_INSIDE else 8.6, 2.2 + 2 * len(figures)), layout="constrained")
        panels = canvas.subplots(len(figures), sharex=True, squeeze=False)[:, 0]
        for figure, axes in zip(figures, panels, strict=True):
            if isinstance(figure, HeatMap):
                _draw_heat_map(figure, axes)
            else:
                _draw_lines(figure, axes)
                beside = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "ncols": 1 + most // 24, "fontsize": 8}
                if len(figure.curves) > 1 or figure.curves[0].group or figure.curves[0].source:
                    axes.legend(frameon=False, **beside if most > LEGEND_INSIDE else {"fontsize": 9})
            axes.label_outer()
        # A line may break between two settings, and not within one.
        title = textwrap.fill(figures[0].title.replace(" ", "\0").replace(",\0", ", "), 80).replace("\0", " ")
        panels[0].set_title(_literal(title), fontsize=9)
        canvas.savefig(stream, format=extension, dpi=160, metadata=FORMATS[extension])


def draw(figures: list[Figure], stream: BinaryIO, extension: str) -> list[str]:
    """Write the picture, and return any warnings. Matplotlib's own are for programmers, and are not passed on."""
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        _draw(figures, stream, extension)
    lacks_letters = extension != "svg" and any("missing from" in str(own.message) for own in caught)
    return ["the plot's font lacks some letters of the labels, which show as boxes"] * lacks_letters
