"""A model as the text of a traffic file, which `inputs.markov_arrivals` reads."""

import textwrap

import numpy as np

from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Hyperexponential
from corrq_cli.inputs.markov_arrivals import FORMAT
from corrq_cli.numerics.special import Array
from corrq_cli.traces.markov.fitting import MarkovFit

COMMENT_WIDTH = 100


def _number(value: float) -> str:
    """A number with enough digits that the kinds' matrices stay in proportion, which the exact finite buffer needs."""
    return f"{value + 0.0:.15g}"


def _matrix(name: str, rows: Array) -> list[str]:
    """The lines of a matrix in TOML."""
    return [f"{name} = [", *(f"  [{', '.join(map(_number, row))}]," for row in rows.tolist()), "]"]


def _dist(distribution: Distribution, unit: str) -> str:
    """A size distribution as a DIST."""
    mean = _number(distribution.mean) + unit
    if isinstance(distribution, Hyperexponential):
        return f"exp:mean={mean}"
    return (
        f"gamma:mean={mean},scv={_number(distribution.variance / distribution.mean**2)}"
        if distribution.variance
        else mean
    )


def text_of(model: MarkovFit, unit: str, remarks: list[str]) -> str:
    """The text of the traffic file. `unit` is that of the sizes, and the remarks become a comment at the top."""
    chain = model.chain
    wrapped = [line for remark in remarks for line in textwrap.wrap(remark, COMMENT_WIDTH)]
    lines = [*(f"# {line}" for line in wrapped), "", f"format = {FORMAT}"]
    lines += _matrix("d0", chain.hidden - np.diag(chain.exit_rates))
    for rates, distribution in zip(chain.d1_by_kind, model.sizes, strict=True):
        lines += ["", "[[packets]]", f'size = "{_dist(distribution, unit)}"', *_matrix("d1", rates)]
    return "\n".join(lines) + "\n"
