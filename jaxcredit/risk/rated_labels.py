"""The names of a rating model's inputs, as `risk` reports them and `scenarios` shifts them."""

import numpy as np

from jaxcredit.markets.rated_models import Inputs, RatedModels, flat
from jaxcredit.risk.labels import BASIS_POINT, POINT, Labels, labels


def curve_name(currency: str, rating: str) -> str:
    """What a rating's curve is called. A rating alone could be an issuer's name."""
    return f"{currency}/{rating}"


def rated_labels(models: RatedModels) -> Labels:
    """One row, in the order of `flat`. The factor is empty where the market has no such input."""
    market, curves, code = models.market, models.curves, models.curves.currency.name
    rates = labels(market, market._families[market._riskless[code].family])
    names = np.array([curve_name(code, rating) for rating in curves.ratings], dtype=object)
    quoted, volatile = slice(models.quoted.rates.shape[1]), ~np.isnan(curves.volatility)

    def dynamics(factor: str) -> tuple:
        found = tuple(field[rates.factor == factor] for field in rates)
        return found if models.has_dynamics else ("", code, "", 0.0)

    blocks = Inputs(
        tuple(field[0, quoted] for field in rates),
        dynamics("rate_mean_reversion"),
        dynamics("rate_volatility"),
        (np.where(curves.tenors == "", "", "credit"), names[:, None], curves.tenors, BASIS_POINT),
        (np.where(volatile, "credit_volatility", ""), names, "", BASIS_POINT),
        ("correlation" if models.has_dynamics and volatile.any() else "", code, "", POINT),
        ("credit_mean_reversion" if volatile.any() else "", code, "", POINT),
    )

    def joined(field: tuple) -> np.ndarray:
        pairs = zip(field, models.quoted, strict=True)
        return flat(Inputs(*(np.broadcast_to(np.array(x, object), y.shape) for x, y in pairs)))

    factor, name, tenor, shift = map(joined, zip(*blocks, strict=True))
    return Labels(factor, name, tenor, shift.astype(float))
