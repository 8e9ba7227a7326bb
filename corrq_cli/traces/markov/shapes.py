"""The chains among which the fit chooses. Each brings one packet per unit of time.

A chain is a clock inside any number of layers. The clock makes the packets: an Erlang gap, a packet, and perhaps a
train of more packets at a peak rate. A layer is a cycle of a high and a low spell, each of Erlang length, in which all
that lies inside it runs faster or slower. So the states multiply, while the rate stays 1 whatever the parameters.

A `Shape` says how many phases each part has. Its parameters are scaled so that any real values are valid:

    the train:   log(packets in each phase - 1), log(peak rate - 1)
    each layer:  log(packets in a high spell), log(high speed - 1), logit(share of the packets in high spells)
"""

import math
from typing import NamedTuple

import numpy as np

from corrq_cli.numerics.special import Array

TRAIN_PARAMETERS, LAYER_PARAMETERS = 2, 3
TRAIN_RANGE = ((-7.0, -3.0), (math.inf, 7.0))
LAYER_RANGE = ((-1.0, -4.0, -7.0), (math.inf, 6.0, 5.0))
"""The least and the greatest parameters. A peak of exp(7) = 1,100 times the mean rate stands for equal timestamps."""


class Layer(NamedTuple):
    """The phases of its two spells. More phases make a spell's length vary less."""

    high: int = 1
    low: int = 1


class Shape(NamedTuple):
    """The number of phases in each part of a chain."""

    gap: int = 1
    train: int = 0
    """Each of these phases brings a geometric number of packets, 1 or more."""
    layers: tuple[Layer, ...] = ()
    """The innermost first."""

    @property
    def states(self) -> int:
        """The number of states of the whole chain."""
        return (self.gap + self.train) * math.prod(map(sum, self.layers))

    @property
    def clock_parameters(self) -> int:
        """The number of parameters that belong to the clock. They come first."""
        return TRAIN_PARAMETERS if self.train else 0

    def limits(self, packets: float) -> tuple[Array, Array]:
        """The least and the greatest parameters. No train or spell may far outlast a trace of so many packets."""
        least, greatest = (
            np.array(train[: self.clock_parameters] + layer * len(self.layers))
            for train, layer in zip(TRAIN_RANGE, LAYER_RANGE, strict=True)
        )
        return least, np.where(np.isinf(greatest), math.log(2 * packets), greatest)

    def with_more_phases(self, factor: float, in_clock: bool) -> list["Shape"]:
        """The shapes in which one part has so many times the phases. They have the same parameters."""

        def more(phases: int) -> int:
            return math.ceil(phases * factor)

        shapes = [self._replace(gap=more(self.gap))] if in_clock else []
        if self.train:
            shapes += [self._replace(train=more(self.train)), Shape(more(self.gap), more(self.train), self.layers)]
        for place, (high, low) in enumerate(self.layers):
            for layer in (Layer(more(high), low), Layer(high, more(low)), Layer(more(high), more(low))):
                shapes.append(self._replace(layers=(*self.layers[:place], layer, *self.layers[place + 1 :])))
        return shapes


def _clock(shape: Shape, parameters: Array) -> tuple[Array, Array]:
    """D0 and D1 of the clock alone."""
    states, mean_gap = shape.gap + shape.train, 1.0
    d0, d1 = np.zeros((2, states, states))
    if shape.train:
        per_phase, peak = 1 + np.exp(parameters)
        followers = shape.train * per_phase
        mean_gap = 1 + followers - followers / peak
        for state in range(shape.gap, states):
            d1[state, state] = peak * (1 - 1 / per_phase)
            d1[state, (state + 1) % states] = peak / per_phase
    for state in range(shape.gap - 1):
        d0[state, state + 1] = shape.gap / mean_gap
    d1[shape.gap - 1, shape.gap % states] = shape.gap / mean_gap
    np.fill_diagonal(d0, -(d0 + d1).sum(axis=1))
    return d0, d1


def _cycle(layer: Layer, parameters: Array) -> tuple[Array, Array]:
    """A layer's generator, and its speed in each state."""
    packets, excess, odds = np.exp(parameters)
    high_speed, packet_share = 1 + excess, odds / (1 + odds)
    time_share = packet_share / high_speed
    low_speed = (1 - packet_share) / (1 - time_share)
    high_length = packets / high_speed
    low_length = high_length * (1 - time_share) / time_share
    leaving = np.diag(np.repeat([layer.high / high_length, layer.low / low_length], layer))
    return np.roll(leaving, 1, axis=1) - leaving, np.repeat([high_speed, low_speed], layer)


def _kronecker(outer: Array, inner: Array) -> Array:
    """The Kronecker product. numpy's own takes ten times as long on matrices so small, and a fit makes thousands."""
    size = len(outer) * len(inner)
    return np.asarray(outer[:, None, :, None] * inner[:, None, :]).reshape(size, size)


def matrices(shape: Shape, parameters: Array) -> tuple[Array, Array]:
    """D0 and D1: the rates of changing state with no packet, and with one."""
    first = shape.clock_parameters
    d0, d1 = _clock(shape, parameters[:first])
    for layer, own in zip(shape.layers, parameters[first:].reshape(-1, LAYER_PARAMETERS), strict=True):
        generator, speeds = _cycle(layer, own)
        d0 = _kronecker(generator, np.eye(len(d0))) + _kronecker(np.diag(speeds), d0)
        d1 = _kronecker(np.diag(speeds), d1)
    return d0, d1


def train_parameters(packets: float, peak: float) -> Array:
    """The parameters of a train of one phase, with so many packets at this peak rate."""
    return np.log([packets - 1, peak - 1])


def with_layer(shape: Shape, parameters: Array, packets: float, speed: float, share: float) -> tuple[Shape, Array]:
    """The shape and the parameters with one more layer, outside all whose high spells have fewer packets."""
    first = shape.clock_parameters
    place = int(np.count_nonzero(parameters[first::LAYER_PARAMETERS] < math.log(packets)))
    own = np.log([packets, speed - 1, share / (1 - share)])
    layers = (*shape.layers[:place], Layer(), *shape.layers[place:])
    return shape._replace(layers=layers), np.insert(parameters, first + LAYER_PARAMETERS * place, own)
