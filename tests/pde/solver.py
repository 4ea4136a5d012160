"""A case's value from finer and finer grids, with an estimate of its error."""

from typing import NamedTuple

import numpy as np

from tests.pde import debt, protection, rates
from tests.pde.inputs import Market

PRICERS = {
    "bond": debt.bond,
    "frn": debt.bond,
    "bond_option": debt.option_on_bond,
    "spread_option": debt.option_on_bond,
    "asset_swaption": debt.option_on_bond,
    "cds": protection.cancellable,
    "default_swap": protection.cancellable,
    "cds_option": protection.cds_option,
    "cds_index_option": protection.index_option,
    "swaption": rates.swaption,
    "cap": rates.cap,
}


class Solution(NamedTuple):
    """Both are in basis points of notional."""

    value: float
    error: float


def solve(market, trade, target=0.02, finest=None):
    """Refines until the extrapolated value moves by less than `target`, or to the level `finest`.

    The error of a grid goes as the square of the step. An American right is exercised on every
    slice, which leaves terms in the step and in its power 1.5.
    """
    is_american = trade.get("exercise") == "american"
    powers = (1, 1.5) if is_american else (2,)
    if finest is None:
        finest = (3 if "rate" in market and "intensity" in market else 4) + is_american
    model, found = Market(market), []
    for level in range(finest + 1):
        found.append(1e4 * PRICERS[trade["type"]](model, trade, level))
        if level < 2:
            continue
        columns = [np.array(found)]
        for power in powers:
            columns.append(columns[-1][1:] + np.diff(columns[-1]) / (2**power - 1))
        value = columns[-1][-1]
        error = abs(value - (columns[-1][-2] if len(columns[-1]) > 1 else columns[-2][-1]))
        if error < target:
            break
    return Solution(float(value), float(error))
