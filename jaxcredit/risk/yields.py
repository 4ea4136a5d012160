"""The yield and spreads that a bond's model price implies."""

import numpy as np

from jaxcredit.analytics.adjusted import Adjusted
from jaxcredit.analytics.yields import to_maturity
from jaxcredit.dates.days import Floats
from jaxcredit.instruments import bond_payments
from jaxcredit.instruments.bond_flows import BondFlows
from jaxcredit.instruments.bond_prices import at_settlement
from jaxcredit.plans.values import Values
from jaxcredit.portfolio.planners.single_name import SingleName
from jaxcredit.tables.grouping import distinct_rows


def bond_measures(part: SingleName, values: Values, wanted: set[str]) -> dict[str, Floats]:
    """Each bond's `yield`, `z_spread` and `option_adjusted_spread`, or NaN where none fits."""
    batch, market, settings = part.batch, part.book.market, part.settings
    first, job = distinct_rows(batch.contract, part.held.member)
    flows = BondFlows(batch.terms.take(batch.contract[first]))
    price = at_settlement(*part.split(values), part.facts()).full_price[first]
    riskless = market.families[market.riskless[part.currency].family]
    discount = riskless.currency.discount
    cash = bond_payments.cash(flows, bond_payments.projected(flows, discount))
    payments = bond_payments.over_curve(flows, cash, discount)
    with np.errstate(all="ignore"):
        found = {
            "yield": to_maturity(flows, cash, price)["yield"],
            "z_spread": payments.rate(price),
        }
        if "option_adjusted_spread" in wanted:
            adjusted = Adjusted(flows, payments, riskless, settings)
            spread = adjusted.spread(price, found["z_spread"], settings.level)
            found["option_adjusted_spread"] = spread
    return {name: np.where(np.isfinite(x), x, np.nan)[job] for name, x in found.items()}
