"""--plot-file: a figure for a paper, drawn by matplotlib."""

import os
import textwrap
from importlib.util import find_spec
from typing import Any, BinaryIO

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.output.curves import Figure

FORMATS = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
# Okabe and Ito's colours stay apart for colour-blind readers.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_DASHES = ("--", ":", "-.")


def format_of(path: str) -> str:
    """The file's format, if a figure can be drawn in it."""
    if (extension := os.path.splitext(path)[1][1:].lower()) not in FORMATS:
        raise InputError("--plot-file must end in .png, .svg or .pdf")
    if find_spec("matplotlib") is None:
        raise InputError("--plot-file needs the plot extra; in a clone of corrq, run: pip install '.[plot]'")
    return extension


def _draw_curves(figure: Figure, axes: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    families = list(dict.fromkeys((curve.group, curve.subject) for curve in figure.curves))
    baselines = list(dict.fromkeys(curve.source for curve in figure.curves if curve.is_baseline))
    for curve in figure.curves:
        rank = baselines.index(curve.source) if curve.source in baselines else -1
        shade = families.index((curve.group, curve.subject)) if len(families) > 1 else rank + 1
        style: dict[str, Any] = {"color": _COLOURS[shade % len(_COLOURS)], "label": _literal(figure.label(curve))}
        line: dict[str, Any] = {
            "linestyle": _DASHES[rank % 3] if rank >= 0 else "-",
            "linewidth": 1.2 if rank >= 0 else 1.8,
        }
        if curve.interval is not None and not np.isnan(curve.interval).all():
            line = {"linestyle": "none"} if curve.source else line
            axes.errorbar(
                curve.x,
                curve.y,
                np.nan_to_num(curve.interval),
                marker="o",
                markersize=3,
                capsize=2,
                **line,
                **style,
            )
        else:
            marker = "o" if rank < 0 and len(curve.x) <= 15 else ""
            axes.plot(
                curve.x,
                curve.y,
                drawstyle="steps-post" if figure.steps else "default",
                marker=marker,
                markersize=3,
                **line,
                **style,
            )
    axes.set(xlabel=_literal(figure.x_label), ylabel=_literal(figure.y_label))
    axes.set(xscale="log" if figure.log_x else "linear", yscale="log" if figure.log_y else "linear")
    if not figure.log_x and all((curve.x % 1 == 0).all() for curve in figure.curves):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    lowest = min(np.nanmin(curve.y) for curve in figure.curves)
    if figure.log_y:
        # A baseline that falls much faster must not flatten the model's own curve.
        own = min((np.nanmin(curve.y) for curve in figure.curves if not curve.is_baseline), default=lowest)
        axes.set_ylim(max(lowest, own * 1e-3) / 1.5, max(np.nanmax(curve.y) for curve in figure.curves) * 1.5)
    elif lowest >= 0:
        axes.set_ylim(bottom=0)
    axes.grid(alpha=0.25)


def draw(figures: list[Figure], stream: BinaryIO, extension: str) -> None:
    """The figures share their horizontal axis, and stand one above another."""
    import matplotlib
    from matplotlib.figure import Figure as Canvas

    most = max(len(figure.curves) for figure in figures)
    with matplotlib.rc_context({"text.parse_math": True, "svg.hashsalt": "corrq", "pdf.fonttype": 42, "font.size": 10}):
        canvas = Canvas(figsize=(6.4 if most <= 4 else 8.6, 2.2 + 2 * len(figures)), layout="constrained")
        panels = canvas.subplots(len(figures), sharex=True, squeeze=False)[:, 0]
        for figure, axes in zip(figures, panels, strict=True):
            _draw_curves(figure, axes)
            axes.label_outer()
            if most <= 4:
                axes.legend(frameon=False, fontsize=9)
        # A line may break between two settings, and not within one.
        title = textwrap.fill(figures[0].title.replace(" ", "\0").replace(",\0", ", "), 80).replace("\0", " ")
        panels[0].set_title(_literal(title), fontsize=9)
        if most > 4:
            canvas.legend(loc="outside right center", frameon=False, fontsize=8, ncols=1 + most // 24)
        canvas.savefig(stream, format=extension, dpi=160, metadata=FORMATS[extension])


def _literal(text: str) -> str:
    """Users' text must not be read as mathematics."""
    return text.replace("$", r"\$")
