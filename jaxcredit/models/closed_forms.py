"""The formulas that the Gaussian and CIR models share, under fractional recovery."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxcredit.curves.term_structures import DiscountCurve, as_floats
from jaxcredit.models import model_free
from jaxcredit.models.law import Law

# A curve, or a function from an array of years to zero prices.
ZeroCurve = DiscountCurve | Callable[[Array], Array]


def as_curve(curve: ZeroCurve | None) -> Any:
    """A curve as a pytree."""
    is_bare = callable(curve) and jax.tree_util.all_leaves([curve])
    return jax.tree_util.Partial(curve) if is_bare else curve  # type: ignore[arg-type]


def _log_price(curve: Any, t: Array) -> Array:
    return -curve.forward.integral(t) if isinstance(curve, DiscountCurve) else jnp.log(curve(t))


class ClosedForms(eqx.Module):
    """Prices today, per unit face. Times and strikes broadcast; use `jax.vmap` for many models.

    The rate is shifted to fit the `discount` curve, and the intensity to fit the `risky` curve of
    the issuer's zeros, which lose the share `loss` of their value at each default. Where a curve
    is `None` there is no shift.
    """

    law: Law
    loss: Float[Array, ""] = eqx.field(converter=as_floats)
    discount: Any = eqx.field(converter=as_curve)
    risky: Any = eqx.field(converter=as_curve)

    def bond(self, maturity: ArrayLike) -> Array:
        """The default-free zero."""
        if self.discount is None:
            return self._moment(maturity, 1.0, 0.0)
        return jnp.exp(_log_price(self.discount, as_floats(maturity)))

    def defaultable_bond(self, maturity: ArrayLike) -> Array:
        """The issuer's zero."""
        if self.risky is None:
            return self._moment(maturity, 1.0, self.loss)
        return jnp.exp(_log_price(self.risky, as_floats(maturity)))

    def zero_recovery_bond(self, maturity: ArrayLike) -> Array:
        """One unit, paid if there has been no default."""
        return self._moment(maturity, 1.0, 1.0)

    def survival(self, maturity: ArrayLike) -> Array:
        """The risk-neutral probability of no default."""
        return self._moment(maturity, 0.0, 1.0)

    def digital_put(self, maturity: ArrayLike, *, at_default: bool = True) -> Array:
        """One unit for a default before maturity, paid at default or else at maturity."""
        if not at_default:
            return model_free.digital_put_at_maturity(
                self.bond(maturity), self.zero_recovery_bond(maturity)
            )

        def density(t: Array) -> Array:
            hazard = model_free.forward_rate(lambda s: self.zero_recovery_bond(s) / self.bond(s), t)
            return self.zero_recovery_bond(t) * (hazard + self.law._gap(t, 1.0))

        return model_free.integral(density, maturity, self._knots())

    def annuity(self, maturity: ArrayLike) -> Array:
        """One unit a year, paid continuously until default or maturity."""
        return model_free.integral(self.zero_recovery_bond, maturity, self._knots())

    def digital_swap_rate(self, maturity: ArrayLike) -> Array:
        """The continuous fee that pays for one unit at default."""
        return self.digital_put(maturity) / self.annuity(maturity)

    def bond_put(
        self, expiry: ArrayLike, maturity: ArrayLike, strike: ArrayLike, *, knock_out: bool = False
    ) -> Array:
        """The right to sell the issuer's zero for `strike`, per unit face.

        Unless it is knocked out, it is taken to be exercised after a default.
        """
        return self._put(expiry, maturity, as_floats(strike), True, knock_out)

    def spread_put(
        self, expiry: ArrayLike, maturity: ArrayLike, spread: ArrayLike, *, knock_out: bool = False
    ) -> Array:
        """The same at a continuous yield `spread` over the default-free zero."""
        ratio = jnp.exp(-as_floats(spread) * (as_floats(maturity) - as_floats(expiry)))
        return self._put(expiry, maturity, ratio, False, knock_out)

    def _exchange(
        self, expiry: Array, maturity: Array, amount: Array, sign: ArrayLike, *, in_cash: bool
    ) -> Array:
        """The knock-out right to buy (`sign` 1) or sell (-1) the issuer's zero at expiry.

        The price is `amount` in cash, or else in default-free zeros of the same maturity.
        """

        def delivered(curve: Callable[[Array], Array], loss: ArrayLike) -> Array:
            return curve(maturity) / curve(expiry) * jnp.exp(self.law._tilt(expiry, maturity, loss))

        zero = delivered(self.defaultable_bond, self.loss)
        strike = amount if in_cash else amount * delivered(self.bond, 0.0)
        moneyness = jnp.log(jnp.where(strike > 0, strike, zero) / zero)
        odds = self.law._odds(expiry, maturity, self.loss, moneyness, in_cash)
        put = jnp.where(strike > 0, strike * odds[0] - zero * odds[1], 0.0)
        value = put + (1 + sign) / 2 * (zero - strike)
        return self.zero_recovery_bond(expiry) * jnp.where(value < 0, 0.0, value)

    def _put(
        self, expiry: ArrayLike, maturity: ArrayLike, amount: Array, in_cash: bool, knock_out: bool
    ) -> Array:
        expiry, maturity = jnp.broadcast_arrays(as_floats(expiry), as_floats(maturity))
        if knock_out:
            return self._exchange(expiry, maturity, amount, -1.0, in_cash=in_cash)
        # Selling forward, with the right to buy back if there has been no default.
        strike = amount * self.bond(expiry if in_cash else maturity)
        call = self._exchange(expiry, maturity, amount, 1.0, in_cash=in_cash)
        return strike - self.defaultable_bond(maturity) + call

    def _moment(self, t: ArrayLike, rate: ArrayLike, loss: ArrayLike) -> Array:
        """The mean of exp(-rate R - loss L), with the shifts."""
        t, log_moment = as_floats(t), self.law._log_moment
        rates = intensities = jnp.zeros_like(t)  # the integrals of the two shifts
        if self.discount is not None:
            rates = log_moment(t, 1.0, 0.0) - _log_price(self.discount, t)
        if self.risky is not None:
            unexplained = log_moment(t, 1.0, self.loss) - rates - _log_price(self.risky, t)
            intensities = unexplained / self.loss
        return jnp.exp(log_moment(t, rate, loss) - rate * rates - loss * intensities)

    def _knots(self) -> Array:
        curves = (each for each in (self.discount, self.risky) if isinstance(each, DiscountCurve))
        return jnp.concatenate([jnp.zeros(0), *(curve.times[:-1] for curve in curves)])
