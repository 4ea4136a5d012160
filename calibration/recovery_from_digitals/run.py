"""Recovery, from CDS and digital swaps.

A digital swap pays the whole notional, so its spread is the CDS spread over 1 - recovery. The
quotes are that at recoveries of 0.35 and 0.2, rounded to a basis point. A swap at its fair spread
has a price of zero if it starts accruing today, as these do.
"""

from pathlib import Path

import jaxcredit as jc

folder = Path(__file__).parent
quotes, market = jc.read_trades(folder / "quotes.csv"), jc.read_market(folder / "market")
result = jc.calibrate(quotes, market, "*.recovery")

print(result)
print(result.residuals[["id", "quote", "model", "residual"]].to_string(index=False))
