"""A stream of payments that nobody can alter."""

import dataclasses
from typing import Any, Literal, NamedTuple, Self

import equinox as eqx
import numpy as np

from jaxcredit.dates.periods import Periods

# NumPy on the host, where legs are built for many trades at once along a leading axis, and JAX
# on the device. Amounts may be traced on either side; times are concrete on the host.
Column = Any
Exposure = Literal["knock_out", "debt", "default_free", "deferred"]
_AMOUNTS = ("coupon", "principal", "on_default", "accrual", "recovered")


class DayCount(NamedTuple):
    """How much more of each period's coupon has accrued than if it accrued evenly in time.

    `d` days into the period that share is `offset + slope * d`, and `per_day` for each day by
    which 30/360 is then ahead of an even count.
    """

    first: Column  # the period's first day, counted from 1970
    offset: Column
    slope: Column
    per_day: Column
    drops_31st: Column  # 1 if a month's 31st counts as its 30th


class Leg(eqx.Module):
    """Payments per unit notional over consecutive periods. Time before zero has passed.

    Surviving to a period's end earns `coupon + principal` at `paid`. A default `t` years into the
    period pays `on_default + accrual * t + recovered * recovery` at once.

    `exposure` says what a default does to the rest. A `knock_out` leg ends. The issuer's `debt`
    follows the recovery model, `recovered` being its face. A `default_free` leg goes on. A
    `deferred` leg pays nothing on survival, and holds a period's payment on default until `paid`.

    Floating debt is par on deposit less what a default takes of it. There `on_default` is minus
    the deposit, of which every recovery model gives back the recovery rate. Where the rate is
    set in advance, a default also takes the interest accrued on the deposit's `term_rate` part.

    The periods marked in `repeats` are the last ones, and recur for ever.
    """

    edges: Column
    paid: Column
    coupon: Column  # the part that accrues, which a clean strike leaves out
    principal: Column
    on_default: Column
    accrual: Column
    recovered: Column
    exposure: Exposure = eqx.field(static=True, default="knock_out")
    term_rate: Column | None = None
    repeats: Column | None = None
    carried: Column | None = None  # accrued interest that a period starts with
    day_count: DayCount | None = None  # None if the coupon accrues evenly

    @classmethod
    def over(
        cls, edges: Column, paid: Column, exposure: Exposure = "knock_out", **amounts: Column
    ) -> Self:
        """A leg with the given amounts, and zero for the others."""
        zero = np.zeros(np.shape(paid))
        return cls(
            edges,
            paid,
            exposure=exposure,
            **{name: amounts.get(name, 0.0) + zero for name in _AMOUNTS},
        )

    def scaled(self, factor: Column) -> Self:
        """Every amount times `factor`."""
        names = [x for x in (*_AMOUNTS, "term_rate", "carried") if getattr(self, x) is not None]
        return dataclasses.replace(self, **{name: factor * getattr(self, name) for name in names})

    def plus(self, other: "Leg") -> Self:
        """The amounts of both legs, which must have the same periods."""
        sums = {name: getattr(self, name) + getattr(other, name) for name in _AMOUNTS}
        return dataclasses.replace(self, **sums)

    def floating_loss(self, exposure: Exposure) -> Self:
        """Debt's `accrual`, and what is not recovered of its `on_default`, at another exposure."""
        nothing = self.promised(exposure).scaled(0.0)
        return dataclasses.replace(
            nothing, on_default=self.on_default, accrual=self.accrual, recovered=-self.on_default
        )

    def promised(self, exposure: Exposure) -> Self:
        """The payments on survival alone, under another exposure."""
        zero = 0 * self.on_default
        return dataclasses.replace(
            self, on_default=zero, accrual=zero, recovered=zero, term_rate=None, exposure=exposure
        )


def protection_leg(periods: Periods, *, digital: bool = False) -> Leg:
    """The loss given default, or the whole notional if `digital`, paid at default."""
    covered = 1.0 * periods.live
    return Leg.over(
        periods.edges, periods.paid, on_default=covered, recovered=(digital - 1) * covered
    )


def fee_leg(periods: Periods, rate: Column) -> Leg:
    """A running fee, with what has accrued of it paid at default."""
    accrual = rate * periods.accrual_rate
    coupon = rate * periods.fraction
    return Leg.over(
        periods.edges,
        periods.paid,
        coupon=coupon,
        on_default=accrual * periods.lead,
        accrual=accrual,
    )


def bond_leg(periods: Periods, rate: Column, face: float = 1.0, exposure: Exposure = "debt") -> Leg:
    """Coupons, and the face at maturity. Only the face is recovered under recovery of par."""
    return Leg.over(
        periods.edges,
        periods.paid,
        exposure,
        coupon=rate * periods.fraction,
        principal=face * periods.last,
        recovered=face * periods.live * (exposure == "debt"),
    )
