r"""Joint rating moves under a one-factor Gaussian or t copula.

Issuer $i$ has the variable $(a_i Z + \sqrt{1 - a_i^2} e_i) / S$, where $S$ is 1, or for the t
copula the root of a chi-square over its degrees of freedom. It ends in the worst state whose
threshold is above the variable. $e_i$ depends only on the issuer's key, the seed and the
scenario's number, so no table of scenarios by issuers is ever held.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxcredit.dates.days import Floats
from jaxcredit.numerics import draws

CHUNK = 2**14  # scenarios at once: their arrays stay in the processor's cache


class Names(NamedTuple):
    """The issuers. States run from the best to default."""

    keys: Any  # (issuers, 2) words
    loadings: Any
    thresholds: Any  # (issuers, states - 1): below the k-th, the state is worse than k
    losses: Any  # (issuers, states)

    @classmethod
    def of(
        cls,
        names: Iterable[str],
        loadings: Floats,
        probabilities: Floats,
        losses: Floats,
        degrees_of_freedom: float | None,
    ) -> Self:
        """Keys come from the names, so an issuer keeps its draws when the book changes."""
        from scipy import special

        better = np.cumsum(probabilities, axis=1)[:, :-1]
        worse = np.cumsum(probabilities[:, ::-1], axis=1)[:, -2::-1]
        smaller = np.minimum(better, worse)  # which keeps an impossible state impossible
        if degrees_of_freedom is None:
            quantiles = special.ndtri(smaller)
        else:
            quantiles = np.where(smaller > 0, special.stdtrit(degrees_of_freedom, smaller), -np.inf)
        thresholds = np.where(worse < better, quantiles, -quantiles)
        digests = b"".join(hashlib.blake2s(name.encode(), digest_size=8).digest() for name in names)
        keys = np.frombuffer(digests, "<u4").reshape(-1, 2)
        return cls(keys, loadings.astype(np.float32), thresholds.astype(np.float32), losses)


class Scenarios(NamedTuple):
    """What all issuers share in each scenario."""

    seed: Any
    numbers: Any
    factor: Any
    scale: Any

    @classmethod
    def draw(cls, count: int, seed: int, degrees_of_freedom: float | None) -> Self:
        """The first `count` scenarios of a seed."""
        factors, scales = np.random.default_rng(seed).spawn(2)
        scale = np.ones(count, np.float32)
        if degrees_of_freedom is not None:
            scale[:] = np.sqrt(scales.chisquare(degrees_of_freedom, count) / degrees_of_freedom)
        factor = factors.standard_normal(count).astype(np.float32)
        return cls(np.uint32(seed), np.arange(count, dtype=np.uint32), factor, scale)

    def chunks(self, numbers: np.ndarray) -> Iterator[tuple[slice, "Scenarios"]]:
        """These scenarios in chunks of one size, each after its place in `numbers`."""
        for start in range(0, len(numbers), CHUNK):
            part = slice(start, min(start + CHUNK, len(numbers)))
            own = np.resize(numbers[part], CHUNK)
            yield part, Scenarios(self.seed, own, self.factor[own], self.scale[own])


def simulate(names: Names, scenarios: Scenarios, report: Callable[[int], None]) -> Floats:
    """The portfolio's loss in every scenario. `report` is told how many are done."""
    names, losses = jax.device_put(names), np.empty(len(scenarios.numbers))
    for part, chunk in scenarios.chunks(scenarios.numbers):
        losses[part] = np.asarray(_chunk_losses(names, chunk))[: part.stop - part.start]
        report(part.stop)
    return losses


def tally(names: Names, scenarios: Scenarios, numbers: np.ndarray, weights: Floats) -> Floats:
    """Sum each row of `weights` over the scenarios `numbers`, by issuer and its state in them."""
    names = jax.device_put(names)
    sums = np.zeros((len(names.losses), len(weights), names.losses.shape[1]))
    for part, chunk in scenarios.chunks(numbers.astype(np.uint32)):
        padded = np.pad(weights[:, part], [(0, 0), (0, CHUNK - (part.stop - part.start))])
        sums += np.asarray(_chunk_tally(names, chunk, padded))
    return sums.swapaxes(0, 1)


# Not `fusion.call`: the older code generator does not vectorise these loops.
@jax.jit
def _chunk_losses(names: Names, scenarios: Scenarios) -> Float[Array, " scenarios"]:
    """The portfolio's loss, adding one issuer at a time to all the scenarios."""

    def add(total: Array, name: Names) -> tuple[Array, None]:
        return total + _outcome(name, scenarios, name.losses), None

    return lax.scan(add, jnp.zeros(len(scenarios.numbers), names.losses.dtype), names)[0]


@jax.jit
def _chunk_tally(names: Names, scenarios: Scenarios, weights: Array) -> Array:
    states = jnp.arange(names.losses.shape[1], dtype=jnp.int32)

    def sums(name: Names) -> Array:
        return jax.ops.segment_sum(weights.T, _outcome(name, scenarios, states), len(states)).T

    return lax.map(sums, names)


def _outcome(name: Names, scenarios: Scenarios, by_state: Array) -> Array:
    """The entry of `by_state` for one issuer's state in each scenario."""
    words, _ = draws.threefry((name.keys[0], name.keys[1]), (scenarios.numbers, scenarios.seed))
    own = jnp.sqrt(1 - name.loadings**2) * draws.normal(words)
    variable = (name.loadings * scenarios.factor + own) / scenarios.scale
    outcome = by_state[0]
    for k in range(len(name.thresholds)):
        outcome = jnp.where(variable < name.thresholds[k], by_state[k + 1], outcome)
    return outcome
