"""The market's numbers as one set of inputs, each once, with a label, bounds and a shift."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np

from jaxcredit.curves.credit_quotes import BOND_PRICE
from jaxcredit.dates.days import Floats
from jaxcredit.markets.bootstrap import IssuerInputs
from jaxcredit.markets.credit_table import QUOTE_CELLS
from jaxcredit.markets.currencies import DISCOUNT_FACTOR, Currency
from jaxcredit.markets.dynamics_cells import MEAN_REVERSION, VOLATILITY
from jaxcredit.markets.factor_table import FACTOR_COLUMNS
from jaxcredit.markets.issuers import CORRELATION, Family
from jaxcredit.markets.rated import RatedInputs, RatingCurves
from jaxcredit.markets.recovery_cells import RECOVERY
from jaxcredit.models.law import MultiFactor
from jaxcredit.models.model import Factors
from jaxcredit.numerics.steps import Steps
from jaxcredit.plans.stages import Failure
from jaxcredit.tables.cells import RATE, SPREAD, Number, Text
from jaxcredit.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

BASIS_POINT, POINT = 1e-4, 1e-2
QUOTE_FACTORS = ("rate", "credit")
INPUT_FACTORS = (
    *QUOTE_FACTORS,
    "recovery",
    "correlation",
    "rate_volatility",
    "credit_volatility",
    "rate_mean_reversion",
    "credit_mean_reversion",
)
# With those that only the issuers of a multifactor model have.
ALL_INPUTS = tuple(
    dict.fromkeys(
        [*INPUT_FACTORS, *(c.label for each in FACTOR_COLUMNS.values() for c in each.values())]
    )
)
ROUNDING = 1e-12  # by which a sum of shifts may pass the end of a range


class Described(NamedTuple):
    """What is known of each input. `add` takes a number or an array for any field."""

    factor: Any
    name: Any  # the currency, the issuer or the rating's curve
    tenor: Any  # as the quote gives it, or the year from which a step of a schedule holds
    value: Any
    shift: Any  # the conventional move: a basis point of a rate, or a point of a ratio
    cell: Any  # the `Number` that bounds it
    table: Any  # where it is written, which for a currency's dynamics is `dynamics`
    column: Any
    row: Any = -1  # of that table, if it has one
    step: Any = -1  # of its schedule, counted from the end


class Inputs:
    """The inputs of every sound curve, and their slots: their positions among all the inputs.

    Slots come as pytrees in the form of what they fill, and are -1 where that is no input.
    """

    def __init__(
        self,
        tables: Mapping[str, Table],
        currencies: Sequence[Currency],
        families: Sequence[Family],
        rated: Sequence[RatingCurves],
    ) -> None:
        self._parts, self._count = [Described(*np.zeros((len(Described._fields), 0), object))], 0
        self._tenors = {x: tables[x].parse("tenor", Text()).values for x in ("rates", "credit")}
        self.rate_slots = {each.name: self._rates(each) for each in currencies}
        self._dynamics = {each.name: self._rate_dynamics(each) for each in currencies}
        self.family_slots = [self._family(each) for each in families]
        self.rated_slots = {each.currency.name: self._rated(each) for each in rated}

        self.described = Described(*map(np.concatenate, zip(*self._parts, strict=True)))
        self.factor, self.name, self.tenor = self.described[:3]
        self.value, self.shift = (np.array(x, dtype=float) for x in self.described[3:5])
        self.low, self.high, self.absurd, self.per = (
            np.array([getattr(cell, limit) for cell in self.described.cell], dtype=float)
            for limit in ("low", "high", "absurd", "per")
        )

    def __len__(self) -> int:
        return self._count

    def frame(self) -> "pd.DataFrame":
        """The labels and values."""
        import pandas as pd

        labels = {name: pd.array(getattr(self, name), "str") for name in Described._fields[:3]}
        return pd.DataFrame({**labels, "value": self.value.copy()})

    def allows(self, values: Any) -> Any:
        """Which values, in NumPy or JAX, are within their bounds."""
        return (values >= self.low - ROUNDING) & (values <= self.high + ROUNDING)

    def refusal(self, slot: int, value: float) -> Failure:
        """Why an input cannot have a value."""
        tenor, low = self.tenor[slot], self.low[slot]
        label = f"{self.name[slot]}'s {self.factor[slot]}{f' at {tenor}' if tenor else ''}"
        side, bound = (
            ("below the least", low) if value < low else ("above the most", self.high[slot])
        )
        return Failure("issuer", f"{label} becomes {value:g}, {side} that is allowed, {bound:g}")

    def _add(self, described: Described, live: Any = True) -> np.ndarray:
        """List the `live` ones of some values, and give the slots of all."""
        shape = np.shape(described.value)
        live = np.broadcast_to(live, shape)
        fields = (np.broadcast_to(np.array(field, dtype=object), shape) for field in described)
        self._parts.append(Described(*(field[live] for field in fields)))
        slots = np.where(live, self._count + np.cumsum(live).reshape(shape) - 1, -1)
        self._count += int(live.sum())
        return slots

    def _rates(self, currency: Currency) -> np.ndarray:
        rows = np.resize(currency.rows, len(currency.quotes))
        cells = np.where(currency.contracts.is_discount, DISCOUNT_FACTOR, RATE)  # type: ignore[call-overload]
        quotes = self._tenors["rates"][rows], currency.quotes, BASIS_POINT, cells
        described = Described("rate", currency.name, *quotes, "rates", "quote", rows)
        return self._add(described, currency.contracts.live)

    def _rate_dynamics(self, currency: Currency) -> list[np.ndarray]:
        if currency.dynamics is None:
            return []
        kind, speed, volatility = currency.dynamics
        return self._one_factor("rate", currency.name, kind.lognormal, speed, volatility, -1)

    def _one_factor(
        self, prefix: str, name: Any, lognormal: bool, speed: Any, volatility: Steps, row: Any
    ) -> list[np.ndarray]:
        """The slots of a mean reversion and a volatility, for one owner or for a column of them."""
        table = "dynamics" if prefix == "rate" else "issuers"
        speeds = np.expand_dims(speed, -1), POINT, MEAN_REVERSION, table, "mean_reversion", row
        shift, cell = (POINT, "lognormal") if lognormal else (BASIS_POINT, "normal")
        place = VOLATILITY[cell], table, "volatility", row
        return [
            self._add(Described(f"{prefix}_mean_reversion", name, "", *speeds)),
            self._schedule(
                volatility, Described(f"{prefix}_volatility", name, "", 0, shift, *place)
            ),
        ]

    def _schedule(self, steps: Steps, described: Described, live: bool = True) -> np.ndarray:
        count = steps.values.shape[-1]
        starts = np.insert(steps.breaks, 0, 0.0, axis=-1)
        tenors = "" if count == 1 else np.char.mod("%.4g", starts)
        found = described._replace(tenor=tenors, value=steps.values, step=np.arange(count) - count)
        return self._add(found, live)

    def _family(self, family: Family) -> IssuerInputs:
        issuers, (quotes, recovery, factors) = family.issuers, family.inputs
        names = np.array([[issuer.name] for issuer in issuers], dtype=object)
        listed, is_own = np.array([[issuer.row] for issuer in issuers]), not issuers[0].is_riskless
        credit, rows = family.contracts.credit, np.zeros(quotes.shape, dtype=int)
        if is_own:
            rows[credit.live] = np.concatenate([issuer.rows for issuer in issuers])
        # A basis point of face is a hundredth of a price per 100.
        shifts = np.where(credit.kind == BOND_PRICE, 100 * BASIS_POINT, BASIS_POINT)
        tenors = self._tenors["credit"][rows] if is_own else ""
        cells = np.array(QUOTE_CELLS, dtype=object)[credit.kind]
        quoted = Described("credit", names, tenors, quotes, shifts, cells, "credit", "quote", rows)
        recovered = Described(
            "recovery", names, "", 0, POINT, RECOVERY, "issuers", "recovery", listed
        )
        return IssuerInputs(
            self._add(quoted, credit.live & is_own),  # type: ignore[arg-type]
            self._schedule(recovery, recovered, is_own),  # type: ignore[arg-type]
            self._factors(family, factors, names, listed),  # type: ignore[arg-type]
        )

    def _factors(self, family: Family, factors: Factors, names: Any, listed: Any) -> list[Any]:
        """The slots of a family's `Factors`, in the order of their leaves."""
        rate, intensity, correlation = factors
        shared = self._dynamics[family.currency.name] if rate is not None else []
        slots = [np.broadcast_to(each, (len(names), each.size)) for each in shared]
        if isinstance(intensity, MultiFactor):  # the tenor is the factor's number
            columns = FACTOR_COLUMNS[type(intensity)].items()
            for (column, spec), values in zip(columns, jax.tree.leaves(intensity), strict=True):
                number = np.arange(values.shape[1])
                found = np.char.mod("%d", number + 1), values, spec.shift, spec.cell
                slots.append(
                    self._add(Described(spec.label, names, *found, "factors", column, number))
                )
        elif intensity is not None:
            given = intensity.lognormal, intensity.mean_reversion, intensity.volatility
            slots += self._one_factor("credit", names, *given, listed)
        own = correlation[:, None], POINT, CORRELATION, "issuers", "correlation", listed
        is_own = not family.issuers[0].is_riskless and not isinstance(intensity, MultiFactor)
        return [*slots, self._add(Described("correlation", names, "", *own), is_own)]

    def _rated(self, curves: RatingCurves) -> RatedInputs:
        code, numbers, table = curves.currency.name, curves.numbers, "rating_curves"
        names = np.array([curve_name(code, rating) for rating in curves.ratings], dtype=object)
        volatile, first = ~np.isnan(curves.volatility), curves.rows[:, 0]

        def add(factor: str, name: Any, column: str, shift: float, cell: Number, live: Any) -> Any:
            rows = first if name is names else first[0]
            values = np.atleast_1d(getattr(numbers, column))
            return self._add(
                Described(factor, name, "", values, shift, cell, table, column, rows), live
            )

        quotes = curves.tenors, curves.quotes, BASIS_POINT, SPREAD, table, "quote", curves.rows
        has_rate = curves.has_normal_rate
        speed, volatility = self._dynamics[code] if has_rate else np.full((2, 1), -1)
        return RatedInputs(
            speed,
            volatility,
            self._add(Described("credit", names[:, None], *quotes), curves.tenors != ""),
            add(
                "credit_volatility",
                names,
                "volatility",
                BASIS_POINT,
                VOLATILITY["normal"],
                volatile,
            ),
            add(
                "correlation", code, "correlation", POINT, CORRELATION, has_rate and volatile.any()
            ),
            add(
                "credit_mean_reversion",
                code,
                "mean_reversion",
                POINT,
                MEAN_REVERSION,
                volatile.any(),
            ),
        )


def curve_name(currency: str, rating: str) -> str:
    """What a rating's curve is called. A rating alone could be an issuer's name."""
    return f"{currency}/{rating}"


def parallel_move(inputs: Inputs, factor: str) -> Floats:
    """The direction in which all of a factor's quotes move alike."""
    return (inputs.factor == factor) * inputs.shift / BASIS_POINT
