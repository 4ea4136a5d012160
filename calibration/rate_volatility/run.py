"""The short rate's volatility and mean reversion, from swaptions at normal volatilities.

The level of the quotes gives the volatility, and their fall with expiry and length gives the mean
reversion. They are the frozen-annuity approximation at 90 bp and 0.05, rounded to half a basis
point.
"""

from pathlib import Path

import jaxcredit as jc

folder = Path(__file__).parent
quotes, market = jc.read_trades(folder / "quotes.csv"), jc.read_market(folder / "market")
result = jc.calibrate(quotes, market, ["USD.volatility", "USD.mean_reversion"])

print(result)
print(result.residuals[["id", "quote", "model", "residual"]].to_string(index=False))
