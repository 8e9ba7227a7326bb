"""--plot: a figure in characters, drawn by plotext."""

import math
import sys
from itertools import cycle

import numpy as np
import plotext

from corrq_cli.numerics.special import Array
from corrq_cli.output.curves import Figure
from corrq_cli.output.destination import has_colour, is_terminal, width_of

WIDEST = 120
_MARKS = "*o+x#%@=~^"
_COLOURS = ("blue", "red", "green", "magenta", "orange", "cyan")


def _ticks(values: Array) -> tuple[list[int], list[str]]:
    low, high = math.floor(values.min()), math.ceil(values.max())
    powers = list(range(high, low - 1, -max(1, math.ceil((high - low) / 6))))
    return powers, [f"{10.0**power:g}" for power in powers]


def draw(figure: Figure, width: int, colour: bool) -> str:
    """The plot, with its legend below it so that it hides no curve."""
    plotext.clear_figure()
    plotext.limit_size(False, False)
    plotext.plot_size(width, 22)
    plotext.theme("clear")
    legend, drawn = [], []
    for curve, mark, shade in zip(figure.curves, cycle(_MARKS), cycle(_COLOURS)):
        known = ~np.isnan(curve.y)
        x, y = (
            np.log10(v[known]) if log else v[known] for v, log in ((curve.x, figure.log_x), (curve.y, figure.log_y))
        )
        if figure.steps and not curve.is_simulation:
            x, y = np.repeat(x, 2)[1:], np.repeat(y, 2)[:-1]
        drawn.append((x, y, mark, shade, curve.is_simulation))
        legend.append(f"  {plotext.colorize(mark * 3, shade)} {figure.label(curve)}")
    # The model is drawn last, on top.
    for x, y, mark, shade, dots in reversed(drawn):
        (plotext.scatter if dots else plotext.plot)(x.tolist(), y.tolist(), marker=mark, color=shade)
    for log, set_ticks, axis in ((figure.log_x, plotext.xticks, 0), (figure.log_y, plotext.yticks, 1)):
        if log:
            set_ticks(*_ticks(np.concatenate([points[axis] for points in drawn])))
    plotext.xlabel(figure.x_label)
    text = "\n".join([figure.y_label, *(line.rstrip() for line in plotext.build().rstrip().splitlines()), *legend])
    return (text if colour else str(plotext.uncolorize(text))) + "\n"


def show(figure: Figure) -> None:
    # Piped data stays clean: the plot then goes to stderr.
    stream = sys.stdout if is_terminal(sys.stdout) else sys.stderr
    text = "\n" + draw(figure, min(width_of(stream), WIDEST), has_colour(stream))
    stream.write(text.encode(stream.encoding, "replace").decode(stream.encoding))
