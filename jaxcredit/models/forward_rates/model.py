"""Today's curves, how their forwards move, and what a default does."""

from collections.abc import Callable, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxcredit.curves.term_structures import DiscountCurve, HazardCurve, as_floats
from jaxcredit.errors import InputError
from jaxcredit.models.arguments import finite, is_traced, require, whole
from jaxcredit.models.closed_forms import ZeroCurve, as_curve
from jaxcredit.models.recovery_laws import RecoveryLaw

# Of three scalars: the time, the forward's maturity, and a level.
Response = Callable[[Array, Array, Array], ArrayLike]

_MOST_CLASSES = _MOST_FACTORS = 100
_ROW_SUM = 1e-6  # a year


class Fading(eqx.Module):
    """A volatility or a jump of `size * exp(-speed * (maturity - t)) * level**power`.

    A volatility has one `size` for each factor, and its level is the forward rate or spread that
    it moves. A jump has one size, and its level is the loss. With a `power`, a level below zero
    counts as zero.
    """

    size: Float[Array, " factors"]
    speed: Float[Array, "#factors"]
    power: float = eqx.field(static=True)

    def __init__(self, size: ArrayLike, speed: ArrayLike = 0.0, power: float = 0.0) -> None:
        self.size, self.speed = as_floats(finite("size", size)), as_floats(finite("speed", speed))
        if self.size.ndim > 1 or self.speed.shape not in ((), self.size.shape):
            raise InputError("Fading needs a size for each factor, and one speed or one for each")
        if is_traced(power) or finite("power", power).ndim or power < 0:
            raise InputError(f"power must be one plain number, at least 0, not {power!r}")
        self.power = float(power)

    def __call__(self, t: Array, maturity: Array, level: Array) -> Array:
        found = self.size * jnp.exp(-self.speed * (maturity - t))
        if self.power == 0:
            return found
        return found * jnp.where(level > 0, jnp.where(level > 0, level, 1.0) ** self.power, 0.0)


class Model(eqx.Module):
    """Default-free and defaultable forward rates, driven by the same Brownian motions.

    `risky` gives the issuer's zeros, which keep the share `recovery` of their face at each
    default. A `HazardCurve` stands for forward spreads of its hazards times the mean loss.
    Volatilities are `Fading`, or any function like it; `None` is no volatility. `jump` is what a
    default adds to the issuer's forwards.

    With a `generator` of moves between rating classes, which has no default state, `risky` and
    `junior` have one curve for each class, and the issuer's volatilities may have too.

    `junior` gives the zeros of junior debt, and `junior_volatility` moves their spread over the
    senior ones. At a default they lose what the senior do, and such a share of the rest that the
    two short spreads are in the ratio of the mean losses.
    """

    discount: Any
    risky: tuple[Any, ...]
    junior: tuple[Any, ...]
    rate_volatility: Any
    spread_volatility: tuple[Any, ...]  # one for all classes, or one for each
    junior_volatility: tuple[Any, ...]
    recovery: Any
    jump: Any
    generator: Any

    def __init__(
        self,
        discount: ZeroCurve,
        risky: ZeroCurve | HazardCurve | Sequence[ZeroCurve | HazardCurve],
        rate_volatility: Response | None = None,
        spread_volatility: Response | Sequence[Response | None] | None = None,
        *,
        recovery: ArrayLike | RecoveryLaw = 0.4,
        jump: Response | None = None,
        generator: ArrayLike | None = None,
        junior: ZeroCurve | Sequence[ZeroCurve] | None = None,
        junior_volatility: Response | Sequence[Response | None] | None = None,
    ) -> None:
        self.generator = None if generator is None else _generator(generator)
        classes = 1 if generator is None else len(self.generator)
        self.discount = _curve(discount, "discount", (DiscountCurve,))
        self.risky = _curves(risky, "risky", classes, (DiscountCurve, HazardCurve))
        self.junior = () if junior is None else _curves(junior, "junior", classes, (DiscountCurve,))
        if junior is None and junior_volatility is not None:
            raise InputError("junior_volatility needs the junior curve that it moves")
        self.rate_volatility = _response(rate_volatility, "rate_volatility")
        self.spread_volatility = _responses(spread_volatility, "spread_volatility", classes)
        self.junior_volatility = _responses(junior_volatility, "junior_volatility", classes)
        self.recovery, self.jump = _recovery(recovery), _response(jump, "jump")
        if jump is not None and _width(self.jump) != 1:
            raise InputError("jump must give one number, not one for each factor")
        whole("the number of factors", self.factors, 1, _MOST_FACTORS)

    @property
    def factors(self) -> int:
        """The number of Brownian motions."""
        given = self.rate_volatility, *self.spread_volatility, *self.junior_volatility
        widths = sorted({_width(each) for each in given if each is not None})
        if len(widths) > 1:
            raise InputError(
                f"every volatility needs an entry for each factor, but they have {widths} "
                "entries: put 0 for a factor that does not move a curve"
            )
        return widths[0] if widths else 1


def losses(model: Model) -> tuple[Array, Array]:
    """The shares of face that a default can take, and their probabilities."""
    if not isinstance(model.recovery, RecoveryLaw):
        return 1 - model.recovery.reshape(1), jnp.ones(1)
    rates, chances = model.recovery.outcomes()
    return 1 - rates, chances / chances.sum()


def first_forwards(model: Model, dt: float, columns: int) -> tuple[Array, Array]:
    """Today's default-free forwards, and the issuer's by seniority and class."""
    times = dt * jnp.arange(1, columns + 1)

    def forwards(curve: Any) -> Array:
        is_stepped = isinstance(curve, DiscountCurve | HazardCurve)
        total = curve.forward.integral(times) if is_stepped else -jnp.log(curve(times))
        return jnp.diff(total, prepend=0.0) / dt

    free, mean_loss = forwards(model.discount), jnp.dot(*losses(model))
    risky = [
        free + mean_loss * forwards(curve) if isinstance(curve, HazardCurve) else forwards(curve)
        for curve in model.risky + model.junior
    ]
    return free, jnp.stack(risky).reshape(-1, len(model.risky), columns)


def _width(response: Any) -> int:
    if isinstance(response, Fading):
        return response.size.size
    return jax.eval_shape(lambda x: jnp.asarray(response(x, x, x)), 0.0).size


def _curve(curve: Any, name: str, kinds: tuple[type, ...]) -> Any:
    if isinstance(curve, kinds):
        require(f"the rates of {name}", curve.rates, np.isfinite, "finite")  # type: ignore[attr-defined]
    elif not callable(curve):
        named = ", a ".join(kind.__name__ for kind in kinds)
        raise InputError(f"{name} must be a {named} or a function from years to zero prices")
    return as_curve(curve)  # type: ignore[arg-type]


def _curves(given: Any, name: str, classes: int, kinds: tuple[type, ...]) -> tuple[Any, ...]:
    curves = given if isinstance(given, list | tuple) else [given]
    if len(curves) != classes:
        raise InputError(
            f"{name} needs one curve for each row of the generator, or just one without a "
            f"generator: {classes}, not {len(curves)}"
        )
    return tuple(_curve(curve, name, kinds) for curve in curves)


def _response(response: Any, name: str) -> Any:
    if response is not None and not callable(response):
        raise InputError(f"{name} must be Fading(size, speed) or a function (t, maturity, level)")
    return as_curve(response)


def _responses(given: Any, name: str, classes: int) -> tuple[Any, ...]:
    responses = given if isinstance(given, list | tuple) else [given]
    found = tuple(_response(each, name) for each in responses)
    if len(found) not in (1, classes):
        raise InputError(f"{name} must be one for all {classes} classes, or one for each")
    return found


def _recovery(recovery: Any) -> Any:
    is_law = isinstance(recovery, RecoveryLaw)
    mean = recovery.average() if is_law else finite("recovery", recovery)
    if mean.ndim:
        raise InputError("recovery must be one number or a law")
    require("the mean recovery", mean, lambda x: (x >= 0) & (x < 1), "at least 0 and below 1")
    return recovery if is_law else as_floats(mean)


def _generator(given: ArrayLike) -> Array:
    matrix = finite("generator", given)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"generator must be a square matrix: its shape is {matrix.shape}")
    whole("the number of classes", len(matrix), 1, _MOST_CLASSES)
    if not is_traced(matrix):
        moves = matrix[~np.eye(len(matrix), dtype=bool)]
        require("the generator's rates of moving", moves, lambda x: x >= 0, "at least 0")
        if (wrong := np.flatnonzero(np.abs(matrix.sum(axis=1)) > _ROW_SUM)).size:
            raise InputError(
                f"row {wrong[0]} of the generator sums to {matrix[wrong[0]].sum():g}, not 0: give "
                "rates a year, leave default out, and make the diagonal minus the rest of its row"
            )
    return as_floats(matrix)
