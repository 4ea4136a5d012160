"""Optimisers that step all groups together, each with its own state and its own end.

They work in log-odds between each parameter's bounds, so no step can leave them. The residuals
come through the runner, which optimistix cannot call, so Levenberg-Marquardt is written here.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
import scipy  # which loads `special` when it is first used

from jaxcredit.calibration.problem import Problem
from jaxcredit.dates.days import Floats
from jaxcredit.errors import InputError
from jaxcredit.numerics.fusion import call

_LONGEST = 1.5  # step, in log-odds
_EDGE = 16.0  # log-odds at which a parameter is on its bound
_HALVINGS = 12
_ESTIMATE_ERROR = 0.1  # the share by which an estimated Jacobian is taken to be wrong


class Solution(NamedTuple):
    """Each field has a row per group."""

    values: Floats
    residuals: Floats
    jacobian: Floats
    converged: np.ndarray
    history: Floats  # the cost at the start and after each iteration
    stepped: np.ndarray  # whether the group took part in that iteration


class Method(Protocol):
    """Proposes steps in log-odds."""

    iterations: int
    descends: bool  # whether a step that raises the cost is refused
    is_first_order: bool  # whether an exact gradient is enough for a step

    def step(
        self, odds: Floats, residuals: Floats, jacobian: Floats, refused: np.ndarray
    ) -> Floats:
        """The next step of each group, given how many in a row it has had `refused`."""


def gauss_newton(residuals: Floats, jacobian: Floats, damping: Floats | float) -> Floats:
    """The damped least-squares step. It leaves alone what the quotes cannot see."""
    left, singular, right = np.linalg.svd(jacobian, full_matrices=False)
    largest = singular[:, :1]
    gain = np.where(
        singular > 1e-9 * largest, singular / (singular**2 + damping * largest**2 + 1e-300), 0.0
    )
    return -np.einsum("gkp,gk,gqk,gq->gp", right, gain, left, residuals, optimize=True)


class LevenbergMarquardt:
    """Gauss-Newton steps, damped after each refusal and less again after each success."""

    iterations, descends, is_first_order = 60, True, False

    def __init__(self) -> None:
        self._damping: Any = 0.0

    def step(
        self, odds: Floats, residuals: Floats, jacobian: Floats, refused: np.ndarray
    ) -> Floats:
        self._damping = np.where(
            refused > 0, np.maximum(30 * self._damping, 1e-6), self._damping / 10
        )
        step = gauss_newton(residuals, jacobian, self._damping[:, None])
        # Prices are more nearly linear in a parameter than in its log-odds.
        share = scipy.special.expit(odds) * (1 + scipy.special.expit(-odds) * step)
        within = (share > 0) & (share < 1)
        return np.where(within, scipy.special.logit(np.where(within, share, 0.5)) - odds, step)


class Optax:
    """Any optax optimiser, on the cost as a share of the first one.

    A line search cannot call the runner, so it sees the cost of the linearised residuals.
    """

    iterations, is_first_order = 600, True

    def __init__(self, optimiser: Any, *, descends: bool = False) -> None:
        self._optimiser, self.descends = optimiser, descends
        self._state: Any = None
        self._stalled: Any = False

    def step(
        self, odds: Floats, residuals: Floats, jacobian: Floats, refused: np.ndarray
    ) -> Floats:
        if self._state is None:
            self._size = np.maximum(np.linalg.norm(residuals, axis=1, keepdims=True), 1e-300)
        scaled = residuals / self._size, jacobian / self._size[..., None]
        # A group starts afresh if its memory led uphill, or to a line search that found nothing.
        restart = (refused > 0) | self._stalled
        if self._state is None:
            self._state = jax.tree.map(
                np.asarray, jax.vmap(self._optimiser.init)(jnp.asarray(odds))
            )
        step, self._state = jax.device_get(
            call(_update, self._state, restart, odds, *scaled, static=(self._optimiser,))
        )
        full = np.abs(gauss_newton(residuals, jacobian, 0.0)).max(axis=1).clip(max=1.0)
        self._stalled = ~(np.abs(step).max(axis=1) > 1e-3 * full)
        return step


def _update(
    state: Any,
    restart: jax.Array,
    odds: jax.Array,
    residuals: jax.Array,
    jacobian: jax.Array,
    optimiser: Any,
) -> Any:
    import optax

    def one(
        state: Any, restart: jax.Array, odds: jax.Array, residuals: jax.Array, jacobian: jax.Array
    ) -> Any:
        def cost(trial: jax.Array) -> jax.Array:
            return jnp.sum((residuals + jacobian @ (trial - odds)) ** 2)

        state = optax.tree.where(restart, optimiser.init(odds), state)
        value, gradient = jax.value_and_grad(cost)(odds)
        update = optax.with_extra_args_support(optimiser).update
        return update(gradient, state, odds, value=value, grad=gradient, value_fn=cost)

    return jax.vmap(one)(state, restart, odds, residuals, jacobian)


_NAMED: dict[str, Any] = {}  # made once, so that a second calibration compiles nothing


def method_maker(method: Any) -> Callable[[], Method]:
    """From `lm`, `lbfgs`, `adam`, or an optax optimiser."""
    if hasattr(method, "init") and hasattr(method, "update"):
        return lambda: Optax(method)
    if method == "lm":
        return LevenbergMarquardt
    if method not in ("lbfgs", "adam"):
        raise InputError(f"method is {method!r}, not one of lm, lbfgs, adam, or an optax optimiser")
    import optax

    if not _NAMED:
        _NAMED.update(lbfgs=optax.lbfgs(), adam=optax.adam(0.15, b1=0.7))
    return lambda: Optax(_NAMED[method], descends=method == "lbfgs")


def solve(
    problem: Problem,
    start: Floats,
    method: Method,
    tolerance: float,
    iterations: int | None,
    report: Callable[[int, int], None],
    estimate: Floats | None = None,
) -> Solution:
    """Step until Gauss-Newton would move no parameter by more than `tolerance` of itself.

    A first-order method, or one that is given an `estimate` of the Jacobian, carries that along by
    secant updates. It is worked out again only where its error could change the answer.
    """
    low, high = (np.resize(each, start.shape) for each in (problem.low, problem.high))
    width, everyone = high - low, np.ones(len(start), dtype=bool)
    odds, values = scipy.special.logit((start - low) / width), start
    residuals, is_estimate = problem.residuals(values, everyone), everyone & (estimate is not None)
    jacobian = problem.jacobian(values, everyone) if estimate is None else estimate
    cost, refused = np.sum(residuals**2, axis=1), np.zeros(len(start), dtype=int)
    history, stepped = [cost], [everyone]
    limit = method.iterations if iterations is None else iterations
    while True:
        sound = np.isfinite(cost) & np.isfinite(jacobian).all(axis=(1, 2))
        slope = width * scipy.special.expit(odds) * scipy.special.expit(-odds)
        known = np.where(sound[:, None], residuals, 0.0)
        by_odds = np.where(sound[:, None, None], jacobian, 0.0) * slope[:, None, :]
        # A parameter on its bound that the quotes push further out takes no part.
        pinned = (np.abs(odds) > _EDGE - 2) & (np.einsum("gq,gqp->gp", known, by_odds) * odds < 0)
        by_odds *= ~pinned[:, None, :]
        remaining = np.abs(gauss_newton(known, by_odds, 0.0)) * slope
        allowed = tolerance * (np.abs(values) + 1e-2 * width)
        converged = sound & np.all(remaining <= allowed, axis=1)
        active = sound & ~converged & (refused < _HALVINGS)
        is_last = not active.any() or len(history) > limit
        if (doubted := is_estimate & (~active | (refused > 1) | is_last)).any():
            doubted &= ~converged | np.any(_doubt(known, by_odds) * slope > allowed, axis=1)
        if doubted.any():
            jacobian = np.where(doubted[:, None, None], problem.jacobian(values, doubted), jacobian)
            is_estimate = is_estimate & ~doubted
            continue
        report(int(np.sum(~active)), len(start))
        if is_last:
            record = np.transpose(history), np.transpose(stepped)
            return Solution(values, residuals, jacobian, converged, *record)

        step = np.nan_to_num(method.step(odds, known, by_odds, refused)) * active[:, None]
        trial = np.clip(
            odds + _shortened(step, by_odds, known, odds) * 0.5 ** refused[:, None], -_EDGE, _EDGE
        )
        tried = np.where(active[:, None], low + width * scipy.special.expit(trial), values)
        found = problem.residuals(tried, active)
        better = active & (np.sum(found**2, axis=1) <= (cost if method.descends else np.inf))
        carried = better & (is_estimate | method.is_first_order)
        if carried.any():
            moved = _corrected(jacobian, tried - values, found - residuals)
            if method.is_first_order:
                moved = _corrected(moved.mT, found, problem.gradient(tried, carried, found)).mT
            jacobian, is_estimate = (
                np.where(carried[:, None, None], moved, jacobian),
                is_estimate | carried,
            )
        if (exact := better & ~carried).any():
            jacobian = np.where(exact[:, None, None], problem.jacobian(tried, exact), jacobian)
        odds, values, residuals = (
            np.where(better[:, None], new, old)
            for new, old in ((trial, odds), (tried, values), (found, residuals))
        )
        cost, refused = np.sum(residuals**2, axis=1), np.where(better, 0, refused + active)
        history.append(cost)
        stepped.append(active)


def _corrected(matrix: Floats, vector: Floats, product: Floats) -> Floats:
    """The least change to each matrix after which it takes `vector` to `product` (Broyden's)."""
    miss = product - np.einsum("gqp,gp->gq", matrix, vector)
    squared = np.maximum(np.sum(vector**2, axis=1, keepdims=True), 1e-300)
    return matrix + miss[:, :, None] * (vector / squared)[:, None, :]


def _doubt(residuals: Floats, jacobian: Floats) -> Floats:
    """How far an error in the Jacobian could move the solution. An exact fit has no doubt."""
    reach = np.linalg.norm(np.linalg.pinv(jacobian, rcond=1e-9), axis=2)
    return _ESTIMATE_ERROR * reach * np.linalg.norm(residuals, axis=1, keepdims=True)


def _shortened(step: Floats, jacobian: Floats, residuals: Floats, odds: Floats) -> Floats:
    """A step of at most `_LONGEST`, unhindered by a parameter that is running into its bound."""
    runs = (np.abs(odds) > 6) & (step * odds > 0) & (np.abs(step) > _LONGEST)
    if runs.any():
        rest = gauss_newton(residuals, jacobian * ~runs[:, None, :], 0.0)
        step = np.where(runs.any(axis=1, keepdims=True), rest, step)
    step = step * _LONGEST / np.maximum(np.abs(step).max(axis=1, keepdims=True), _LONGEST)
    return np.where(runs, 2 * _LONGEST * np.sign(odds), step)
