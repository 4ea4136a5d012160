"""Results in the market's own terms: Black volatilities, and the basis of an index."""

import numpy as np

from jaxcredit.claims.black import BlackOption
from jaxcredit.claims.claim import Claim
from jaxcredit.claims.padding import padded
from jaxcredit.dates.days import Floats
from jaxcredit.engines.black import implied_volatility
from jaxcredit.engines.settings import Settings
from jaxcredit.portfolio.book import Batch, Book
from jaxcredit.portfolio.pooled import leg_values, parts, samples_of
from jaxcredit.running.runner import Gather, Kernel, run
from jaxcredit.tables.grouping import distinct_rows

_IMPLIED = Kernel(implied_volatility, 16, 16, "Implying volatilities")


def implied_volatilities(book: Book, batch: Batch, premium: Floats) -> dict[str, Floats]:
    """Each trade's Black volatility, if its type has one. `premium` is its option's value."""
    for leg in batch.claim.legs:
        if isinstance(leg, BlackOption):
            return {"implied_volatility": leg.volatility[batch.contract]}
    option = batch.kind._black(batch.terms)
    if option is None:
        return {}
    first, job = distinct_rows(batch.contract, batch.member)
    members = batch.member[first]
    found = run(
        _IMPLIED,
        Gather(padded(Claim((option,))).legs[0], batch.contract[first]),  # type: ignore[arg-type]
        Gather(book.market._models[batch.family].curves(members, "curve", Settings()), members),
        Gather(premium, first),
    )
    return {"implied_volatility": found[job]}


def index_basis(book: Book, batch: Batch) -> dict[str, Floats]:
    """An index swap's par spread on its own quotes, less that on its constituents."""
    if batch.kind._names != "index":
        return {}
    sides = book.pools.sides[book.names.codes[batch.rows]]
    trades, spreads = np.flatnonzero(sides.min(axis=1) >= 0), np.full(sides.shape, np.nan)
    currency = book.market._families[batch.family].currency
    rebate = batch.facts["fraction"] * currency.discount(batch.facts["settlement"])
    for side in range(2 if trades.size else 0):
        for part in parts(book, batch, trades, sides[trades, side]):
            legs = leg_values(part, samples_of(book.market, part)[0])
            spreads[part.trades, side] = legs[:, 0] / (legs[:, 1] - rebate[part.contract])
    return {"index_basis": spreads[:, 0] - spreads[:, 1]}
