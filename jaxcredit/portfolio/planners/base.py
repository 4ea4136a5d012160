"""What a planner must supply."""

import abc
import dataclasses
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from jaxcredit.dates.days import Floats
from jaxcredit.engines.settings import Settings
from jaxcredit.instruments.base import Priced
from jaxcredit.plans.stages import Total
from jaxcredit.plans.values import Failures, Values, evaluate, find_failures, sound_trades
from jaxcredit.portfolio.batches import Batch
from jaxcredit.running.runner import take
from jaxcredit.tables.grouping import Rows, groups

if TYPE_CHECKING:
    from jaxcredit.portfolio.book import Book


class Jumps(NamedTuple):
    """What trades gain per unit bought if a name defaults now. `name` indexes `names`."""

    trade: Rows
    names: np.ndarray
    name: np.ndarray
    gain: Floats


@dataclasses.dataclass(frozen=True)
class Part(abc.ABC):
    """Trades whose values, per unit notional bought, are one `total`."""

    book: "Book"
    batch: Batch
    total: Total
    engine: str

    # Whether second derivatives see its curvature. If not, gammas are found by revaluation.
    is_smooth: ClassVar[bool] = True

    @property
    def rows(self) -> Rows:
        """The trades' rows of the book."""
        return self.batch.rows

    @property
    def size(self) -> Floats:
        """Each trade's notional, which is negative if it is sold."""
        return self.book.sign[self.rows] * self.book.notional[self.rows]

    @property
    def currency(self) -> str:
        """That of all its trades."""
        return self.batch.terms.currency

    def some(self, trades: Rows | slice) -> Self:
        """Some of the trades."""
        return dataclasses.replace(
            self, batch=self.batch.some(trades), total=self.total.some(trades)
        )

    def sound(self) -> Self:
        """The trades whose curves can be built. The others are failed in the book."""
        return self._without(find_failures(self.total))

    def valued(self) -> tuple[Self, Values]:
        """The trades that have a value, with their values. The others are failed in the book."""
        found = evaluate(self.total)
        kept = sound_trades(self.total, found.failures)
        values = Values(found.entries[kept], found.total[kept], Failures.none())
        return self._without(found.failures), values

    def _without(self, failed: Failures) -> Self:
        columns = np.unique([each.column for each in failed.causes], return_inverse=True)[1]
        for own in groups(columns[failed.codes]):
            causes = [failed.causes[k] for k in failed.codes[own]]
            texts = [each.cause for each in causes]
            self.book.table.fail(self.rows[failed.trades[own]], causes[0].column, texts.__getitem__)
        return self.some(sound_trades(self.total, failed))

    def reported(self, value: Floats, legs: Floats, facts: dict[str, Floats]) -> dict[str, Floats]:
        """`pv` and the type's own result columns, given the facts of each trade."""
        notional, sign = self.book.notional[self.rows], self.book.sign[self.rows]
        priced = Priced(value, legs, self.batch.weights, facts, notional, sign)
        with np.errstate(all="ignore"):
            return {"pv": sign * notional * value, **self.batch.kind._report(priced)}

    def facts(self) -> dict[str, Floats]:
        """Each trade's facts, with the discount factor to its settlement if it has one."""
        facts = dict(self.batch.facts)
        if "settlement" in facts:
            discount = self.book.market.currencies[self.currency].discount
            facts["settlement_discount"] = discount(facts["settlement"])
        return take(facts, self.batch.contract)

    def refined(self) -> Iterator["Part"]:
        """The trades, in parts whose lattices are as fine as they need."""
        yield self

    def warnings(self) -> Iterator[tuple[np.ndarray, Any]]:
        """Marks of trades whose price is in doubt, each with the text, or a text for each."""
        yield from ()

    @abc.abstractmethod
    def measures(self, values: Values) -> dict[str, Floats]:
        """The trades' columns in the table of prices."""

    @abc.abstractmethod
    def next_day(self) -> Floats:
        """Each trade's value a day later with the cash paid in between, or NaN if it has none."""

    @abc.abstractmethod
    def jumps(self, values: Values) -> Jumps | None:
        """The jumps to default, if the trades have any."""


class Planner(NamedTuple):
    """`place` finds what the `issuer` cells of some rows name, if that is not simply an issuer."""

    plan: Callable[["Book", Batch, Settings], Iterator[Part]]
    place: Callable[["Book", Rows], None] | None = None
