"""Rows whose means are exact, and whose distribution points must be simulated."""

from corrq_cli.core.columns import SERVICE_LEVEL, TAIL
from corrq_cli.core.estimates import Estimates, Query
from corrq_cli.core.faults import Faults
from corrq_cli.core.model import Model
from corrq_cli.core.points import SolvedPoint
from corrq_cli.models.shared import METHOD, MIXED_METHOD, Method

NO_TRANSFORM = "a lognormal service has no exact distribution"


def simulated_points(
    model: Model, point: SolvedPoint, query: Query, faults: Faults, why: str = NO_TRANSFORM
) -> Estimates | None:
    """The distribution points of a row whose ccdf is not known, if any are asked for."""
    if not (query.at or query.percentiles):
        return None
    if point[METHOD] is Method.EXACT:
        faults.warnings.append(f"{why}; {METHOD.set_to('auto')} simulates it")
        return None
    found = model.simulate(point, query._replace(needs_means=False))
    assert found is not None
    points = {
        column: value for column, value in found.values.items() if column.percentile or column in (TAIL, SERVICE_LEVEL)
    }
    return found._replace(values=points, facts={METHOD.column: MIXED_METHOD})
