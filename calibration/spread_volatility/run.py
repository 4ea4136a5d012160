"""Each issuer's spread volatility, from CDS options at Black volatilities.

Rates are deterministic, so the lattice has one factor. The two issuers are fitted in one batch. The
quotes are from a separate grid for the intensity, at volatilities of 0.55 and 0.7.
"""

from pathlib import Path

import jaxcredit as jc

folder = Path(__file__).parent
quotes, market = jc.read_trades(folder / "quotes.csv"), jc.read_market(folder / "market")
result = jc.calibrate(quotes, market, "*.volatility")

print(result)
print(result.residuals[["id", "quote", "model", "residual"]].to_string(index=False))
