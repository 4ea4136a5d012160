"""The planners, by the name that an instrument gives."""

from functools import partial

from jaxcredit.instruments.base import DEFAULT_FREE
from jaxcredit.portfolio.planners import pooled, rated, single_name
from jaxcredit.portfolio.planners.base import Planner

_NO_JUMP = partial(single_name.plan, can_jump=False)
PLANNERS = {  # in the order in which they place their trades
    DEFAULT_FREE: Planner(_NO_JUMP, single_name.place_on_currencies),
    "issuer": Planner(single_name.plan),
    "basket": Planner(pooled.plan, pooled.place_baskets),
    "index": Planner(pooled.plan_indices, pooled.place_indices),
    # An index option outlives defaults, and its one curve does not say what a name is worth.
    "quoted_index": Planner(_NO_JUMP, partial(pooled.place_indices, by_quotes=True)),
    "rating": Planner(rated.plan, rated.place),
}
