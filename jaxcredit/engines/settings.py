"""The choices that decide how a claim is priced."""

import numbers
from dataclasses import dataclass
from typing import Any, Literal, get_args

from jaxcredit.errors import InputError
from jaxcredit.lattice.grid import Scheme
from jaxcredit.lattice.rollback import Precision
from jaxcredit.tables.cells import Number, parse_option

Engine = Literal["auto", "curve", "lattice", "closed_form"]
MIN_STEPS, MAX_STEPS = 4, 5000
Tolerance = float | str | None
DEFAULT_TOLERANCE = 1e-5
_DEFAULT_LEVELS = 4
_TOLERANCE = Number(1e-12, 0.01, absurd=0.001)


class _Share(float):
    """A tolerance that has been parsed, and so needs no unit however large it is."""


@dataclass(frozen=True)
class Settings:
    """Engine, number of time steps to a trade's horizon, lattice scheme, and rollbacks' floats."""

    engine: Engine = "auto"
    steps: int | None = None  # chosen for each trade
    scheme: Scheme = "second_order"
    precision: Precision = "float64"
    tolerance: Any = None  # as a share of notional, once it is parsed
    level: int = 0  # how many times the steps are doubled

    @property
    def refines(self) -> bool:
        """Whether lattices are refined by their errors, which `steps` alone turns off."""
        return self.tolerance is not None or (self.steps is None and self.scheme == "second_order")

    @property
    def target(self) -> float:
        """The estimated error at which refining stops."""
        return self.tolerance or DEFAULT_TOLERANCE

    def shortfall(self, error: float) -> str:
        """The warning for a price whose estimated error is above the target."""
        advice = "" if self.tolerance else "; a tolerance allows finer ones"
        return (
            f"the finest lattice tried has an error of about {1e4 * error:.2g} bp, "
            f"above {1e4 * self.target:g} bp{advice}"
        )

    def levels(self, steps: int) -> int:
        """How many lattices may be tried, if the first has so many `steps`."""
        most = max((MAX_STEPS // steps).bit_length(), 1)
        return most if self.tolerance else min(most, _DEFAULT_LEVELS)

    def __post_init__(self) -> None:
        if not isinstance(self.tolerance, _Share | None):
            share = _Share(parse_option("tolerance", self.tolerance, _TOLERANCE))
            object.__setattr__(self, "tolerance", share)
        for name, kind in (("engine", Engine), ("scheme", Scheme), ("precision", Precision)):
            if getattr(self, name) not in (allowed := get_args(kind)):
                raise InputError(
                    f"{name} is {getattr(self, name)!r}, not one of {', '.join(allowed)}."
                )
        if self.steps is None:
            return
        if not isinstance(self.steps, numbers.Integral) or not MIN_STEPS <= self.steps <= MAX_STEPS:
            raise InputError(
                f"steps is {self.steps!r}, not a whole number from {MIN_STEPS} to {MAX_STEPS}."
            )
