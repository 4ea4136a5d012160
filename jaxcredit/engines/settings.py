"""The choices that decide how a claim is priced."""

import numbers
from dataclasses import dataclass
from typing import Literal, get_args

from jaxcredit.errors import InputError
from jaxcredit.lattice.grid import Scheme
from jaxcredit.lattice.rollback import Precision

Engine = Literal["auto", "curve", "lattice", "closed_form"]
MIN_STEPS, MAX_STEPS = 4, 5000


@dataclass(frozen=True)
class Settings:
    """Engine, number of time steps to a trade's horizon, lattice scheme, and rollbacks' floats."""

    engine: Engine = "auto"
    steps: int | None = None  # chosen for each trade
    scheme: Scheme = "second_order"
    precision: Precision = "float64"

    def __post_init__(self) -> None:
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
