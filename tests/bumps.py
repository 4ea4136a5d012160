"""Sensitivities the slow way: change a market's tables, and price again."""

from typing import NamedTuple

import numpy as np
import pandas as pd

import jaxcredit as jc
from jaxcredit.markets.inputs import INPUT_FACTORS


def _moved(cell, tenor, size):
    if not isinstance(cell, str):
        return cell + size
    entries = [entry.split(":") for entry in cell.split(";")]
    return ";".join(f"{when}:{float(value) + size * (when == tenor)!r}" for when, value in entries)


class Tables(NamedTuple):
    rates: pd.DataFrame
    credit: pd.DataFrame
    issuers: pd.DataFrame
    dynamics: dict

    def market(self):
        return jc.Market("2021-04-22", *self)

    def bumped(self, factor, name, tenor, size):
        """One input moved, or all of a curve's quotes if `tenor` is None."""
        if factor in ("rate", "credit"):
            field, owner = ("rates", "currency") if factor == "rate" else ("credit", "issuer")
            table = getattr(self, field)
            chosen = (table[owner] == name) & ((table.tenor.astype(str) == tenor) | (tenor is None))
            return self._replace(**{field: table.assign(quote=table.quote + size * chosen)})
        if factor.startswith("rate_"):
            section, key = self.dynamics[name], factor.removeprefix("rate_")
            return self._replace(
                dynamics={
                    **self.dynamics,
                    name: {**section, key: _moved(section[key], tenor, size)},
                }
            )
        column = factor.removeprefix("credit_")
        pairs = zip(self.issuers.issuer, self.issuers[column], strict=True)
        cells = [_moved(cell, tenor, size) if issuer == name else cell for issuer, cell in pairs]
        return self._replace(issuers=self.issuers.assign(**{column: cells}))


def assert_matches_bumps(trades, tables, **settings):
    """Each row is within 1e-4 of the trade's largest of that factor. A missing row must be zero."""
    risk = jc.sensitivities(trades, tables.market(), factors=INPUT_FACTORS, **settings)
    assert (risk.error == "").all(), risk.error.unique()

    def pv(factor, name, tenor, size):
        return jc.price(
            trades, tables.bumped(factor, name, tenor, size).market(), **settings
        ).pv.to_numpy()

    found = (
        risk.pivot_table("value", "id", ["factor", "name", "tenor", "shift"])
        .reindex(trades.id)
        .fillna(0.0)
    )
    floor = 1e-11 * trades.notional.to_numpy()  # the bumps' own rounding
    for (*which, shift), values in found.items():
        size = shift * 1e-3
        up, down = pv(*which, size), pv(*which, -size)
        if np.isnan(down).any():  # a volatility of zero can only rise
            down = 3 * pv(*which, 0.0) - 3 * up + pv(*which, 2 * size)
        tolerance = 1e-4 * found[which[0]].abs().max(axis=1) + floor
        assert np.all(np.abs(values - (up - down) / 2e-3) <= tolerance), (
            which,
            values,
            (up - down) / 2e-3,
        )
    return risk
