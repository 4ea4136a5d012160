"""Notes and puts that depend on the issuer's rating."""

import abc
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from jaxcredit.claims.claim import Traits
from jaxcredit.claims.rated import Periodic
from jaxcredit.dates.days import Floats
from jaxcredit.dates.periods import SAME_TIME
from jaxcredit.instruments.base import Priced, Problem, Resolved
from jaxcredit.instruments.bond_flows import BondFlows, following
from jaxcredit.instruments.bond_periods import BondPeriods, bond_periods
from jaxcredit.instruments.bond_prices import settles_later
from jaxcredit.instruments.bond_problems import bond_problems
from jaxcredit.instruments.bond_rights import on_coupon_dates
from jaxcredit.instruments.bond_terms import CALLS, PUTS, Redeemed, bond_of
from jaxcredit.instruments.rights import EXERCISE
from jaxcredit.instruments.terms import Terms, term
from jaxcredit.tables.cells import DAY_COUNT, RATE, Frequency, Moment, Number, Text

Coupons = tuple[tuple[str, float], ...]  # a plain number has an empty rating


class ByRating:
    """`rating:value;rating:value`, a mapping, or a plain number."""

    def parse(self, value: Any, unit: str = "") -> Coupons:
        if isinstance(value, Mapping | tuple):
            pairs = list(dict(value).items())
        elif isinstance(value, str) and ":" in value:
            pairs = [part.rpartition(":")[::2] for part in value.split(";") if part.strip()]
        else:
            return (("", RATE.parse(value, unit)),)
        if not pairs or (len(pairs) > 1 and not all(str(name).strip() for name, _ in pairs)):
            raise ValueError("each coupon needs its rating, as in A:4%;BBB:4.5%;BB:6%")
        return tuple((Text().parse(name), RATE.parse(rate, unit)) for name, rate in pairs)

    def pack(self, values: Sequence[Coupons | None]) -> np.ndarray:
        return np.fromiter((value or () for value in values), dtype=object, count=len(values))


class Rated(Redeemed):
    """A contract on the issuer's note, priced in the rating model with a step per coupon period.

    Its claim is those steps, and its planner brings in the ratings.
    """

    coupon: Any = term(ByRating(), required=True)
    fixing: Any = term(RATE)
    frequency: Any = term(Frequency(), 2)
    day_count: Any = term(DAY_COUNT, "30/360")
    exercise: Any = term(EXERCISE, "bermudan")

    _planner = "rating"

    @classmethod
    def _problems(cls, terms: Terms) -> Iterator[Problem]:
        yield from super()._problems(terms)
        cause = "the rating model has rights on coupon dates only, so it must be bermudan"
        yield Problem(terms.exercise != "bermudan", "exercise", cause)
        cause = "no coupon is fixed before the start"
        yield Problem(terms.has("fixing") & (terms.time("start") > 0), "fixing", cause)
        cause = "the rating model has no step to a later settlement; leave this empty"
        yield Problem(settles_later(terms), "settlement_days", cause)
        yield from bond_problems(note := bond_of(terms, fixing=None))
        if np.any(note.sinking.given | note.calls.given | note.puts.given):
            periods = bond_periods(note)
            cause = "the rating model repays face on coupon dates only"
            yield Problem(np.max(periods.live & ~periods.is_coupon, axis=1), "sinking", cause)
            cause = "a price holds on no coupon date, and the rating model has rights on no other"
            for name in ("calls", "puts"):
                alone = on_coupon_dates(note, periods, getattr(note, name))[2]
                yield Problem(np.max(alone, axis=1), name, cause)

    @classmethod
    def _variant(cls, terms: Terms) -> np.ndarray:
        return 1 * (terms.time("start") > SAME_TIME)

    @classmethod
    @abc.abstractmethod
    def _rights(cls, terms: Terms, periods: BondPeriods) -> tuple[Any, np.ndarray, Any, np.ndarray]:
        """The call prices at the periods' ends and where they hold, and the same for puts."""

    @classmethod
    def _resolve(cls, terms: Terms) -> Resolved:
        flows = BondFlows(bond_of(terms, fixing=None))
        periods, ones = flows.periods, np.ones(flows.periods.live.shape)
        ends, fraction, left = periods.paid, flows.interest(ones), following(flows.face)
        accrued = flows.accrued(ones, flows.settlement)[:, 0]
        fixed = terms.has("fixing")[:, None] & (np.arange(ends.shape[1]) == 0)
        calls, may_call, puts, may_put = cls._rights(terms, periods)
        early = 1.0 * (ends < ends[:, -1:])
        steps = Periodic(
            ends,
            fraction * ~fixed,
            terms.amount("fixing")[:, None] * (fraction * fixed) + flows.repaid - periods.last,
            left * calls / 100,
            may_call * early,
            left * puts / 100,
            may_put * early,
        )
        if cls._variant(terms)[0]:  # a first step, in which nothing is due, leads to the start
            column = np.arange(-1, ends.shape[1])
            later = (each[:, column] * (1.0 * (column >= 0))[None] for each in steps[1:])
            steps = Periodic(periods.edges, *later)
        facts = {
            "accrued_fraction": accrued * ~fixed[:, 0],
            "accrued": accrued * terms.amount("fixing"),
            "face": flows.face[:, 0],
        }
        return Resolved(steps, facts)


class RatingLinkedNote(Rated):
    """A note whose coupon is fixed by the issuer's rating at the start of each period.

    `coupon` is `{rating: rate}`, each rate holding from its rating down and the first also above.
    `fixing` is the running period's rate. `calls` and `puts` are those of a Bermudan `Bond`.
    """

    calls: Any = term(CALLS)
    puts: Any = term(PUTS)

    _type_name = "rating_linked_note"

    @classmethod
    def _rights(cls, terms: Terms, periods: BondPeriods) -> tuple[Any, np.ndarray, Any, np.ndarray]:
        may_call, calls, _ = on_coupon_dates(terms, periods, terms.calls)
        may_put, puts, _ = on_coupon_dates(terms, periods, terms.puts)
        return calls, may_call, puts, may_put

    @classmethod
    def _report(cls, priced: Priced) -> dict[str, Floats]:
        accrued = priced.facts["accrued"]
        clean_price = 100 * (priced.value - accrued) / priced.facts["face"]
        return {"accrued": priced.notional * accrued, "clean_price": clean_price}


class DowngradePut(Rated):
    """The right to sell the issuer's note at `strike`, while it is rated `trigger` or worse.

    It may be used on the note's coupon dates up to `expiry`, by default all before `maturity`.
    """

    trigger: Any = term(Text(), required=True)
    strike: Any = term(Number(5, per=100), 100)
    expiry: Any = term(Moment())

    _type_name = "downgrade_put"

    @classmethod
    def _traits(cls, terms: Terms) -> Traits:
        return Traits(is_option=True)

    @classmethod
    def _problems(cls, terms: Terms) -> Iterator[Problem]:
        yield from super()._problems(terms)
        expiry = terms.time("expiry")
        yield Problem(expiry <= 0, "expiry", "it is not after the market date")
        yield Problem(expiry > terms.time("maturity"), "expiry", "it is after the maturity")

    @classmethod
    def _rights(cls, terms: Terms, periods: BondPeriods) -> tuple[Any, np.ndarray, Any, np.ndarray]:
        expired = periods.due > terms.time("expiry")[:, None] + SAME_TIME
        nothing = np.zeros(expired.shape)
        return nothing, nothing, terms.strike[:, None] + nothing, ~expired
