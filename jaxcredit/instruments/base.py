"""What every trade type has, and what a new one must supply."""

import abc
import datetime
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import numpy as np

from jaxcredit.claims.black import BlackOption
from jaxcredit.claims.claim import Traits
from jaxcredit.claims.strip import Strip
from jaxcredit.dates.days import Floats, to_day
from jaxcredit.dates.when import DATE, YEARS, Clock
from jaxcredit.errors import InputError
from jaxcredit.instruments.terms import Terms, convert, declared, one_row, term
from jaxcredit.tables.cells import CALENDAR, Amount, Choice, Moment, Schedule

SIDE = Choice(
    ("buy", "sell"),
    {
        **dict.fromkeys(("long", "buyer", "bought", "purchase", "B", "L"), "buy"),
        **dict.fromkeys(("short", "seller", "sold", "sale", "S"), "sell"),
        **dict.fromkeys(("buy protection", "protection buyer", "long protection"), "buy"),
        **dict.fromkeys(("sell protection", "protection seller", "short protection"), "sell"),
    },
)
NOTIONAL = Amount(0, 1e18)
TOO_MUCH_RECOVERED = (
    "the recovery can exceed it, so default would not settle the option; knock it out"
)
POSITION = ("side", "notional")  # the terms that scale a contract and do not shape it


DEFAULT_FREE = "currency"  # the planner of trades that need no issuer


class Problem(NamedTuple):
    """Contracts whose terms cannot stand, the column to blame and the cause."""

    rows: np.ndarray
    column: str
    cause: str


class Modelled(NamedTuple):
    """As much of the issuer's model as an approximation depends on."""

    recovery_model: str
    has_two_factors: bool


class Resolved(NamedTuple):
    """Contracts as a claim with a leading axis, and figures known without a model."""

    claim: Any  # a `Claim`, or what the type's planner takes in its place
    facts: Mapping[str, Any] = {}


class Priced(NamedTuple):
    """What `Instrument._report` may use. Values are per unit notional, bought, one per trade."""

    value: Floats
    legs: Floats  # (trades, legs), before their weights
    weights: Floats
    facts: Mapping[str, Floats]  # with `settlement_discount` if there is a `settlement` time
    notional: Floats
    sign: Floats


class Instrument(eqx.Module):
    """A trade. Its keywords are the columns of its type, and its amounts are pytree leaves.

    The class methods work on the terms of many trades at once, so a book and a single instrument
    go through the same code. They are for the planners, and so are not public.
    """

    maturity: Any = term(Moment(), required=True)
    start: Any = term(Moment())
    calendar: Any = term(CALENDAR)
    side: Any = term(SIDE, "buy")
    notional: Any = term(NOTIONAL, 1.0)

    _type_name: ClassVar[str]
    # The planner that turns its claims into stages. It is named after what the `issuer` cell holds.
    _planner: ClassVar[str] = "issuer"
    # The market's conventions for writing it down.
    _rolls_like_cds: ClassVar[bool] = False  # tenors mean standard maturities; dates follow ISDA
    _is_protection: ClassVar[bool] = False  # its side may be written as `buy protection`

    def __init__(self, **keywords: Any) -> None:
        terms, keywords = declared(type(self)), self._simplified(keywords)
        if unknown := [name for name in keywords if name not in terms]:
            raise TypeError(
                f"{type(self).__name__} has no term {unknown[0]!r}; "
                f"its terms are {', '.join(terms)}"
            )
        for name, (cell, default, required) in terms.items():
            value = default if keywords.get(name) is None else keywords[name]
            if required and value is None:
                raise TypeError(f"{type(self).__name__} needs {name!r}")
            setattr(self, name, convert(name, cell, value))

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "__init__" not in vars(cls):
            cls.__init__ = Instrument.__init__  # type: ignore[method-assign]

    def _terms(self, date: datetime.date | None, currency: str) -> Terms:
        """This one contract's terms on a market date. Raises `InputError` if they cannot stand."""
        columns = {
            name: one_row(term.cell, getattr(self, name))
            for name, term in declared(type(self)).items()
        }
        times = [getattr(column.distinct, "when", column.distinct) for column in columns.values()]
        textbook = self.maturity.kind == YEARS
        if date is None and (
            not textbook or any(np.any(getattr(t, "kind", 0) == DATE) for t in times)
        ):
            raise InputError(
                "dates and tenors need a model with a date; give bare years, or Model(date=...)"
            )
        terms = Terms(
            columns, Clock(to_day(date) if date else 0, textbook, self._rolls_like_cds), currency
        )
        for rows, column, cause in self._problems(terms):
            if rows.any():
                raise InputError(f"{column}: {cause}")
        return terms

    @classmethod
    def _simplified(cls, keywords: dict[str, Any]) -> dict[str, Any]:
        """The keywords, without amounts that fix the contract's structure and so are not leaves."""
        return keywords

    @classmethod
    def _problems(cls, terms: Terms) -> Iterator[Problem]:
        """Terms that contradict each other or the market date. Amounts may be traced here."""
        maturity = terms.time("maturity")
        yield Problem(maturity <= 0, "maturity", "it is not after the market date")
        yield Problem(terms.time("start") >= maturity, "start", "it is not before the maturity")
        for name, (cell, _, _) in declared(cls).items():
            if isinstance(cell, Schedule):
                yield Problem(
                    ~getattr(terms, name).in_order(terms.clock),
                    name,
                    "its times repeat or are out of order",
                )

    @classmethod
    def _warnings(cls, terms: Terms, model: Modelled) -> Iterator[Problem]:
        """Terms that are priced only approximately, and by about how much."""
        yield from ()

    @classmethod
    def _variant(cls, terms: Terms) -> np.ndarray:
        """A number for each contract, the same for those whose claims have the same structure."""
        return np.zeros(len(terms), dtype=int)

    @classmethod
    def _traits(cls, terms: Terms) -> Traits:
        """Those of the claims of this variant."""
        return Traits()

    @classmethod
    def _share(cls, terms: Terms) -> tuple[Terms, Any]:
        """Terms that more trades of a variant share, and each trade's weights on the legs.

        `None` gives every leg a weight of one.
        """
        return terms, None

    @classmethod
    @abc.abstractmethod
    def _resolve(cls, terms: Terms) -> Resolved:
        """The claims of contracts of one variant, whose terms went through `_share`."""

    @classmethod
    def _black(cls, terms: Terms) -> BlackOption | None:
        """The option of contracts of one variant as Black's formula sees it, if it can."""
        return None

    @classmethod
    def _strip(cls, terms: Terms, discount: Callable[[Floats], Floats]) -> Strip | None:
        """The options on default-free rates that a quoted volatility prices, if there are any."""
        return None

    @classmethod
    def _highest_recovery(
        cls, terms: Terms, discount: Callable[[Floats], Floats], of_par: bool
    ) -> Floats | None:
        """The recovery up to which each contract's claim holds, if it assumes anything of it."""
        return None

    @classmethod
    def _report(cls, priced: Priced) -> dict[str, Floats]:
        """The type's own result columns."""
        return {}
