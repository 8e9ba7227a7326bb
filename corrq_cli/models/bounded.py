"""Which results a model with --buffer compares, simulates and plots."""

from collections.abc import Sequence

from corrq_cli.core.columns import LOAD, LOSS, LOSS_BOUND, MEAN_DELAY, Baseline, Column
from corrq_cli.core.layout import Layout
from corrq_cli.core.parameters import Given
from corrq_cli.models.buffers import has_buffer


def with_loss(given: Given, own: Sequence[Column], mean: Column = MEAN_DELAY) -> Layout:
    """The layout of a model whose finite queue is solved. With --buffer, the loss comes before its main mean."""
    if has_buffer(given):
        return Layout(own, simulated=[LOSS, mean], plotted=[LOSS], main=[LOSS, mean, LOAD])
    return Layout(own, simulated=[mean], plotted=[mean], main=[mean, LOAD])


def with_loss_bound(
    given: Given, own: Sequence[Column], baselines: Sequence[Baseline], mean: Column = MEAN_DELAY
) -> Layout:
    """The layout of a model that gives only the safe bound on the loss with --buffer, and can be simulated."""
    layout = with_loss(given, own, mean)
    if not has_buffer(given):
        return layout
    return layout._replace(
        compared=dict.fromkeys(baselines, (LOSS_BOUND,)), plotted=[LOSS_BOUND], without_points=(None, *baselines)
    )
