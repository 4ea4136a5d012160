"""Defaultable forward rates, simulated so that every discounted zero is a martingale."""

from jaxcredit.models.forward_rates.chunks import Estimate
from jaxcredit.models.forward_rates.drifts import (
    drift,
    jump_drift,
    rating_drift,
    spread_drift,
    step_drift,
    step_jump_drift,
    step_rating_drift,
)
from jaxcredit.models.forward_rates.model import Fading, Model
from jaxcredit.models.forward_rates.path import Path
from jaxcredit.models.forward_rates.simulation import simulate, value

__all__ = [
    "Estimate",
    "Fading",
    "Model",
    "Path",
    "drift",
    "jump_drift",
    "rating_drift",
    "simulate",
    "spread_drift",
    "step_drift",
    "step_jump_drift",
    "step_rating_drift",
    "value",
]
