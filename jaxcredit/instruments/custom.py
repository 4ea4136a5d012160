"""Claims that users write as functions of the state (the tree paper's section 6)."""

import dataclasses
import datetime
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxcredit.claims.claim import COUNTERPARTY, HOLDER, Claim, Option, Right
from jaxcredit.claims.fixings import Fixings, Node, Payment
from jaxcredit.claims.leg import Leg
from jaxcredit.dates.days import Floats
from jaxcredit.dates.periods import SAME_TIME
from jaxcredit.dates.when import DATE, Time, When
from jaxcredit.errors import InputError
from jaxcredit.instruments.base import Instrument, Resolved
from jaxcredit.instruments.bond import Bond
from jaxcredit.instruments.cds import Cds
from jaxcredit.instruments.rights import LAST_MOMENT
from jaxcredit.instruments.terms import Terms, convert
from jaxcredit.tables.cells import MAX_SCHEDULE, Moment

Amount = Callable[[Node], Any] | float
_PARTIES = {"holder": HOLDER, "counterparty": COUNTERPARTY}


@dataclasses.dataclass(frozen=True)
class Exercise:
    """A party's right to end a `CustomClaim`, upon which the holder receives `value`.

    It may be used on some `dates`, or at any time in a `window` of a first and a last time.
    `by` is `holder` or `counterparty`.
    """

    value: Amount
    dates: Any = None
    window: Any = None
    by: str = "holder"

    def __post_init__(self) -> None:
        if self.by not in _PARTIES:
            raise InputError(f"by: {self.by!r} is not one of {', '.join(_PARTIES)}")
        if (self.dates is None) == (self.window is None):
            raise InputError("an exercise needs either dates or a window")
        name = "dates" if self.window is None else "window"
        object.__setattr__(self, name, _times(name, getattr(self, name)))
        object.__setattr__(self, "value", _amount("value", self.value))
        if self.window is not None and len(self.window) != 2:
            raise InputError("window: a first and a last time are needed")


@dataclasses.dataclass(frozen=True)
class _ByName:
    """A user's function, shown each underlying instrument as the sum of its legs."""

    amount: Amount
    owners: tuple[str, ...]  # of each leg

    def __call__(self, node: Node) -> Any:
        if not callable(self.amount):
            return self.amount
        values: dict[str, Any] = {}
        for name, value in zip(self.owners, node.underlyings, strict=True):
            values[name] = values.get(name, 0.0) + value
        return self.amount(node._replace(underlyings=values))


class CustomClaim(Instrument):
    """A claim on one issuer that ends at `maturity`, at the first default, or on exercise.

    Every amount is a number or a function of a `Node`. The holder receives `on_default` at a
    default, `running` a year until then, and each of the `payments`, a list of (dates, amount), on
    survival to its dates. `exercise` is an `Exercise` or a list of them.

    `underlyings` names bonds and default swaps without options, for the functions to read.
    `parameters` names numbers, which may be traced. The functions must not close over such values.
    """

    on_default: Amount | None = eqx.field(static=True, default=None)
    running: Amount | None = eqx.field(static=True, default=None)
    payments: tuple[tuple[tuple[Time, ...], Amount], ...] = eqx.field(static=True, default=())
    exercise: tuple[Exercise, ...] = eqx.field(static=True, default=())
    underlyings: dict[str, Instrument] = eqx.field(default_factory=dict)
    parameters: dict[str, jax.Array] = eqx.field(default_factory=dict)

    _type_name = "custom_claim"

    def __init__(
        self,
        *,
        on_default: Amount | None = None,
        running: Amount | None = None,
        payments: Sequence[tuple[Any, Amount]] = (),
        exercise: Exercise | Sequence[Exercise] = (),
        underlyings: Mapping[str, Instrument] | None = None,
        parameters: Mapping[str, Any] | None = None,
        **terms: Any,
    ) -> None:
        Instrument.__init__(self, **terms)
        self.on_default = None if on_default is None else _amount("on_default", on_default)
        self.running = None if running is None else _amount("running", running)
        if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in payments):
            raise InputError("payments: a list of (dates, amount) is needed")
        self.payments = tuple((_times("payments", t), _amount("payments", x)) for t, x in payments)
        self.exercise = tuple(exercise) if isinstance(exercise, Sequence) else (exercise,)
        self.underlyings = dict(underlyings or {})
        self.parameters = {k: jnp.asarray(x, dtype=float) for k, x in (parameters or {}).items()}
        if not all(isinstance(each, Exercise) for each in self.exercise):
            raise InputError("exercise: an Exercise or a list of them is needed")
        if not all(isinstance(each, Bond | Cds) for each in self.underlyings.values()):
            raise InputError("underlyings: each must be a Bond, a Cds or a DigitalSwap")
        if any(x.ndim for x in self.parameters.values()):
            raise InputError("parameters: each must be one number; use jax.vmap for many")
        if on_default is None and running is None and not (self.payments or self.exercise):
            raise InputError("a custom claim needs on_default, running, payments or exercise")

    def _terms(self, date: datetime.date | None, currency: str) -> Terms:
        terms = super()._terms(date, currency)
        lists = [dates for dates, _ in self.payments] + [x.dates or x.window for x in self.exercise]
        if date is None and any(time.kind == DATE for times in lists for time in times):
            raise InputError("dates need a model with a date; give bare years, or Model(date=...)")
        for each in self.underlyings.values():
            each._terms(date, currency)
        return terms

    def _resolve(self, terms: Terms) -> Resolved:  # type: ignore[override]
        """The claim of this one contract, whose functions no table can hold."""
        owned = [
            (name, leg) for name, x in self.underlyings.items() for leg in _legs(name, x, terms)
        ]
        owners = tuple(name for name, _ in owned)
        life = np.stack([np.fmax(terms.time("start"), 0.0), terms.time("maturity")], axis=1)

        fixings = [
            Fixings.at(life, 1.0, _ByName(amount, owners), self.parameters, due=due)
            for due, amount in (("on_default", self.on_default), ("running", self.running))
            if amount is not None
        ]
        for dates, amount in self.payments:
            times = _years("payments", dates, terms)
            if (times := times[None, times > 0]).size:
                fixings.append(Fixings.at(times, 1.0, _ByName(amount, owners), self.parameters))
        constants = {name: x.reshape(1, 1) for name, x in self.parameters.items()}
        rights = [
            dataclasses.replace(right, payment=Payment(_ByName(each.value, owners), constants))
            for each in self.exercise
            if (right := _right(each, terms, len(owners))) is not None
        ]
        nothing = Leg.over(life, life[:, 1:])
        option = Option(nothing, tuple(rights), tuple(leg for _, leg in owned), tuple(fixings))
        return Resolved(Claim((nothing,), option if rights or fixings else None))


def _amount(name: str, amount: Any) -> Amount:
    if callable(amount):
        return amount  # type: ignore[no-any-return]
    if isinstance(amount, jax.core.Tracer):
        raise InputError(f"{name}: a traced number must reach a function through `parameters`")
    try:
        return float(amount)
    except (TypeError, ValueError):
        raise InputError(f"{name}: {amount!r} is not a number or a function of a node") from None


def _times(name: str, times: Any) -> tuple[Time, ...]:
    many = isinstance(times, Iterable) and not isinstance(times, str | Time)
    given = list(itertools.islice(times, MAX_SCHEDULE + 1)) if many else [times]
    if len(given) > MAX_SCHEDULE:
        raise InputError(f"{name}: there can be at most {MAX_SCHEDULE:,} times")
    parsed = tuple(convert(name, Moment(), time) for time in given)
    if not parsed or None in parsed:
        raise InputError(f"{name}: a time is missing")
    return parsed


def _years(name: str, times: tuple[Time, ...], terms: Terms) -> Floats:
    years, maturity = terms.clock.time(When.of(times)), terms.time("maturity")[0]
    if np.any(np.diff(years) <= 0):
        raise InputError(f"{name}: its times repeat or are out of order")
    if years[-1] > maturity + SAME_TIME:
        raise InputError(f"{name}: it has a time after the maturity")
    return np.minimum(years, maturity)


def _right(exercise: Exercise, terms: Terms, legs: int) -> Right | None:
    """The right without its value, unless it has lapsed."""
    times, stays_open = _years("exercise", exercise.dates or exercise.window, terms)[None], None
    if times[0, -1] < 0:
        return None
    if exercise.window:
        times = np.clip(times, 0.0, terms.time("maturity") - LAST_MOMENT)
        stays_open = np.array([True, False])
    party = _PARTIES[exercise.by]
    return Right.at(times, times >= 0, 0.0, party, stays_open=stays_open, delivered=(0.0,) * legs)


def _legs(name: str, instrument: Instrument, outer: Terms) -> list[Leg]:
    """An underlying's legs, each scaled by its weight in the position."""
    date = np.datetime64(outer.clock.today, "D").item()
    terms, weights = instrument._share(instrument._terms(date, outer.currency))
    claim = instrument._resolve(terms).claim
    if claim.option is not None:
        raise InputError(f"underlyings: {name!r} has an option, which an underlying cannot have")
    size = (1.0 if instrument.side == "buy" else -1.0) * instrument.notional
    weights = np.ones((1, len(claim.legs))) if weights is None else weights
    return [leg.scaled(size * weights[0, k]) for k, leg in enumerate(claim.legs)]
