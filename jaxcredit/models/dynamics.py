"""How the short rate or the default intensity moves."""

from typing import ClassVar

import equinox as eqx
from jaxtyping import Array, Float

from jaxcredit.curves.term_structures import as_floats
from jaxcredit.numerics.steps import Steps


class Dynamics(eqx.Module):
    """A mean-reverting factor $dx = -a x dt + \\sigma(t) dW$, shifted to fit a curve."""

    mean_reversion: Float[Array, ""] = eqx.field(converter=as_floats)
    volatility: Steps = eqx.field(converter=Steps.of)
    lognormal: ClassVar[bool]


class Normal(Dynamics):
    """The rate or intensity itself is the factor (Hull-White), so it can turn negative.

    `volatility` is in decimals per year, as a number or as `{year: value}`.
    """

    lognormal = False


class Lognormal(Dynamics):
    """The logarithm of the rate or intensity is the factor (Black-Karasinski).

    `volatility` is relative, as a number or as `{year: value}`.
    """

    lognormal = True


DYNAMICS: dict[str, type[Dynamics]] = {"normal": Normal, "lognormal": Lognormal}
