"""--plot: a figure in characters. Lines are drawn by plotext."""

import sys
from itertools import cycle

import click
import numpy as np
import plotext

from corrq_cli.numerics.special import Array
from corrq_cli.output.destination import has_colour, is_terminal, width_of
from corrq_cli.output.figures import Figure, HeatMap, Lines, round_ticks
from corrq_cli.output.messages import even_if_unread

WIDEST, HEIGHT = 120, 22
MOST_Y_TICKS, X_TICK_WIDTH = 6, 10
_MARKS = "*o+x#%@=~^"
_COLOURS = ("blue", "red", "green", "magenta", "orange", "cyan")
_SHADES = ".:-=+*#%@"
_SHADE_COLOURS = (61, 32, 37, 35, 76, 148, 220, 208, 196)
"""Of the 256 that terminals share, from violet to red."""


def _lines(figure: Lines, width: int, colour: bool) -> list[str]:
    """The legend goes below the plot, so that it hides no curve."""
    plotext.clear_figure()
    plotext.limit_size(False, False)
    plotext.plot_size(width, HEIGHT)
    plotext.theme("clear")
    legend, drawn = [], []
    for curve, mark, shade in zip(figure.curves, cycle(_MARKS), cycle(_COLOURS)):
        known = ~np.isnan(curve.y)
        x, y = figure.x.place(curve.x[known]), figure.y.place(curve.y[known])
        if figure.steps and not curve.is_simulation:
            x, y = np.repeat(x, 2)[1:], np.repeat(y, 2)[:-1]
        drawn.append((x, y, mark, shade, curve))
        legend.append(f"  {plotext.colorize(mark * 3, shade)} {figure.label(curve)}")
    # The model is drawn last, on top.
    for x, y, mark, shade, curve in sorted(drawn, key=lambda points: points[-1].is_baseline)[::-1]:
        (plotext.scatter if curve.is_simulation else plotext.plot)(x.tolist(), y.tolist(), marker=mark, color=shade)
    every_x, (low, high) = np.concatenate([points[0] for points in drawn]), figure.y.place(np.array(figure.heights))
    if high > low:
        plotext.ylim(float(low), float(high))
    x_ticks = round_ticks(float(every_x.min()), float(every_x.max()), figure.x.is_log, width // X_TICK_WIDTH)
    x_ticks = figure.x.named_ticks(width - X_TICK_WIDTH) if figure.x.names else x_ticks
    y_ticks = round_ticks(float(low), float(high), figure.y.is_log, MOST_Y_TICKS)
    plotext.xticks(list(x_ticks), list(x_ticks.values()))
    plotext.yticks(list(y_ticks), list(y_ticks.values()))
    plotext.xlabel(figure.x.label)
    lines = [figure.y.label, *plotext.build().rstrip().splitlines(), *legend]
    return lines if colour else [str(plotext.uncolorize(line)) for line in lines]


def _cells(places: Array, count: int) -> Array:
    """For so many evenly spaced characters, the index of the nearest place."""
    return np.searchsorted((places[:-1] + places[1:]) / 2, np.linspace(places[0], places[-1], count))


def _labels(places: Array, is_log: bool, count: int, most: int) -> dict[int, str]:
    """Round values, by the character at which each stands."""
    low, high = float(places[0]), float(places[-1])
    ticks = round_ticks(low, high, is_log, most)
    return {round((place - low) / (high - low) * (count - 1)): text for place, text in ticks.items()}


def _heat_map(figure: HeatMap, width: int, colour: bool) -> list[str]:
    x, y, values = figure.x.place(figure.columns), figure.y.place(figure.rows), figure.colour.place(figure.values)
    # The shades change at round values.
    steps = round_ticks(float(np.nanmin(values)), float(np.nanmax(values)), figure.colour.is_log, len(_SHADES) - 2)
    picks = np.linspace(0, len(_SHADES) - 1, len(steps) + 1).round().astype(int).tolist()
    shades = [click.style(_SHADES[k], fg=_SHADE_COLOURS[k]) if colour else _SHADES[k] for k in picks]
    height = min(len(y), HEIGHT - 2)
    names = _labels(y, figure.y.is_log, height, MOST_Y_TICKS)
    margin = max(map(len, names.values()), default=0)
    room = width - margin - X_TICK_WIDTH
    lines = []
    for line, row in enumerate(values[np.ix_(_cells(y, height), _cells(x, room))]):
        bands = zip(np.searchsorted(list(steps), row, side="right").tolist(), np.isnan(row).tolist(), strict=True)
        lines.append(f"{names.get(line, ''):>{margin}} |" + "".join(" " if gap else shades[k] for k, gap in bands))
    ticks, axis = _labels(x, figure.x.is_log, room, room // X_TICK_WIDTH), ""
    for place, text in ticks.items():
        axis = axis.ljust(margin + 2 + place - len(text) // 2) + text
    rule = " " * margin + " +" + "".join("+" if place in ticks else "-" for place in range(room))
    key = " ".join(f"{shade * 2} {text}" for shade, text in zip(shades, [*steps.values(), ""], strict=True))
    subject = ", ".join(filter(None, (figure.colour.label, figure.group)))
    legend = [f"{subject}: the shades, and the values between them", f"  {key}"]
    return [figure.y.label, *reversed(lines), rule, axis, figure.x.label.center(width), *legend]


def draw(figure: Figure, width: int, colour: bool) -> str:
    lines = _lines(figure, width, colour) if isinstance(figure, Lines) else _heat_map(figure, width, colour)
    return "".join(f"{line.rstrip()}\n" for line in lines)


def show(figure: Figure) -> None:
    # Piped data stays clean: the plot then goes to stderr.
    stream = sys.stdout if is_terminal(sys.stdout) else sys.stderr
    text = "\n" + draw(figure, min(width_of(stream), WIDEST), has_colour(stream))
    with even_if_unread(stream):
        stream.write(text.encode(stream.encoding, "replace").decode(stream.encoding))
        stream.flush()
