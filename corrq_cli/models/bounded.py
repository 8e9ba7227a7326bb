"""Which results a model with --buffer compares, simulates and plots."""

from corrq_cli.core.columns import LOSS, LOSS_BOUND, MEAN_DELAY, Baseline, Column
from corrq_cli.core.model import Model
from corrq_cli.core.parameters import Given
from corrq_cli.models.buffers import has_buffer


class Lossy(Model):
    """With --buffer, the loss comes before its mean."""

    main_mean = MEAN_DELAY
    """The result that baselines, simulations and plots give."""

    def compared(self, given: Given, baseline: Baseline) -> list[Column]:
        return self.simulated(given)

    def simulated(self, given: Given) -> list[Column]:
        return [LOSS, self.main_mean] if has_buffer(given) else [self.main_mean]

    def plotted(self, given: Given) -> list[Column]:
        return [LOSS if has_buffer(given) else self.main_mean]


class LossBounded(Lossy):
    """Its finite queue is not solved: with --buffer it gives the safe bound on the loss, and can be simulated."""

    def has_ccdf(self, given: Given, baseline: Baseline | None) -> bool:
        return not has_buffer(given)

    def compared(self, given: Given, baseline: Baseline) -> list[Column]:
        return self.plotted(given)

    def plotted(self, given: Given) -> list[Column]:
        return [LOSS_BOUND if has_buffer(given) else self.main_mean]
