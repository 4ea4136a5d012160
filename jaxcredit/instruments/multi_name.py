"""Default swaps on several names: baskets and indices."""

from collections.abc import Iterator
from typing import Any

from jaxcredit.instruments.base import Problem, Resolved
from jaxcredit.instruments.cds import Cds
from jaxcredit.instruments.terms import Terms, term
from jaxcredit.tables.cells import Choice, Number

PRICED_FROM = Choice(("quotes", "constituents"))


class Basket(Cds):
    """A swap that ends at the `nth` default among its names, and pays that name's loss.

    Default times are joined by a one-factor Gaussian copula. It needs a model for each name, so
    it is priced from a table of trades, whose `issuer` lists the names as `A;B;C`.
    """

    nth: Any = term(Number(1, 10_000), 1)
    copula_correlation: Any = term(Number(0, 0.99), 0)

    _type_name = "basket"
    _planner = "basket"

    @classmethod
    def _problems(cls, terms: Terms) -> Iterator[Problem]:
        yield from super()._problems(terms)
        yield Problem(terms.nth % 1 != 0, "nth", "it is not a whole number")

    @classmethod
    def _resolve(cls, terms: Terms) -> Resolved:
        claim, facts = super()._resolve(terms)
        return Resolved(
            claim, {**facts, "nth": terms.nth, "copula_correlation": terms.copula_correlation}
        )


class CdsIndex(Cds):
    """A swap on an index. Each default pays that name's loss and ends its share of the fee.

    In a table of trades it is `priced_from` the index's own `quotes` or its `constituents`.
    """

    priced_from: Any = term(PRICED_FROM)

    _type_name = "cds_index"
    _planner = "index"
