"""Terms of a bond that are priced approximately, with the size of each approximation."""

from collections.abc import Iterator

import numpy as np

from jaxcredit.instruments.base import Modelled, Problem
from jaxcredit.instruments.bond_flows import BondFlows
from jaxcredit.instruments.bond_problems import ends_inside_a_period
from jaxcredit.instruments.bond_terms import floats
from jaxcredit.instruments.terms import Terms


def bond_warnings(bond: Terms, model: Modelled) -> Iterator[Problem]:
    """The warnings of bonds whose terms came from `bond_of`."""
    compounded = floats(bond) & (bond.reset != "advance")
    for name in ("floor", "cap"):
        cause = "on a rate in arrears it is valued as on a term rate, to about 0.5% of its value"
        yield Problem(compounded & bond.has(name), name, cause)
    if model.recovery_model == "treasury":
        cause = (
            "under treasury recovery the price at settlement is off by the recovery, times the "
            "chance of default by then, times the gap to the default-free price; pv is exact"
        )
        yield Problem(bond.amount("settlement_days") > 0, "settlement_days", cause)
    term_rate = floats(bond) & ~compounded
    cause = (
        "the interest that a default takes from a term rate is valued as if rates and default "
        "were independent, which can be about 2 bp off"
    )
    yield Problem(term_rate & model.has_two_factors, "reset", cause)
    for name in ("calls", "puts"):
        if (marks := term_rate & getattr(bond, name).given).any():
            inside = np.zeros(len(bond), dtype=bool)
            for style in np.unique(bond.exercise[marks]):
                rows = np.flatnonzero(marks & (bond.exercise == style))
                inside[rows] = ends_inside_a_period(BondFlows(bond.take(rows)), name)
            cause = (
                "between coupon dates the accrued interest is taken at the overnight rate; "
                "each 0.1% between that and the term rate is up to 0.025 per 100 in a quarter"
            )
            yield Problem(inside, name, cause)
