"""Recovery, from bonds and CDS.

The CDS curve fixes the expected loss, and is refitted at each trial. Under recovery of par, a
higher recovery then favours a bond at a discount and hurts one at a premium, so the coupons must
differ. The prices are the flat-curve formula at a recovery of 0.25, rounded to a cent.
"""

from pathlib import Path

import jaxcredit as jc

folder = Path(__file__).parent
quotes, market = jc.read_trades(folder / "quotes.csv"), jc.read_market(folder / "market")
result = jc.calibrate(quotes, market, "BOREAL.recovery")

print(result)
print(result.residuals[["id", "quote", "model", "residual"]].to_string(index=False))
