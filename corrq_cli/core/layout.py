"""The results that a model gives in one run. They depend on which options are given, and never on their values."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

from corrq_cli.core.columns import LOAD, MEAN_DELAY, Baseline, Column
from corrq_cli.core.parameters import Parameter


class Layout(NamedTuple):
    own: Sequence[Column]
    """The results after `load` and before the distribution points."""
    simulated: Sequence[Column] = (MEAN_DELAY,)
    """What --simulate gives too, besides the distribution points. So does a baseline, unless it is in `compared`."""
    compared: Mapping[Baseline, Sequence[Column]] = {}
    plotted: Sequence[Column] = (MEAN_DELAY,)
    """What a plot shows when no distribution point is asked for."""
    without_points: Collection[Baseline | None] = ()
    """The baselines that have no columns for the distribution points, and None if the model itself has none."""
    has_service_level: bool = False
    """Whether `service_level` follows each tail."""
    on_request: Collection[Column] = ()
    """The results that a run has only if an option names them. A sheet's label of such a name goes first."""
    main: Sequence[Column] = (MEAN_DELAY, LOAD)
    """What a table shows beside the results that were asked for. The first is the answer if none was."""
    is_printed: Callable[[Column], bool] = lambda _: True
    """Whether a result is printed unasked. --columns can ask for the others."""
    before_load: Sequence[Column] = ()
    """The results that say what a row is, and so come first."""
    plotted_above: Sequence[Column] = ()
    """What a plot shows in a panel of its own, to explain the result."""
    span: Column | None = None
    """If the parts are stretches of time, the column of their lengths. A plot then draws steps."""
    parts: tuple[Parameter, ...] = ()
    """The parameters that tell apart the rows of one point, if it has several."""
    estimated_baselines: Collection[Baseline] = ()
    """Those that are simulated beside a simulated row, where they have no exact answer. They have intervals."""

    def of_baseline(self, baseline: Baseline) -> Sequence[Column]:
        """The results that a baseline gives too, besides the distribution points."""
        return self.compared.get(baseline, self.simulated)
