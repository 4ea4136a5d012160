"""The correlation of rates and default, from callable bonds.

The issuer calls when rate plus spread falls, so the call is worth more if they move together. Both
volatilities must be known already. The prices are from QuantLib's G2++ tree at a correlation of
-0.3, rounded to a cent. Compiling the two-factor lattice's derivatives takes about a minute.
"""

from pathlib import Path

import jaxcredit as jc

folder = Path(__file__).parent
quotes, market = jc.read_trades(folder / "quotes.csv"), jc.read_market(folder / "market")
result = jc.calibrate(quotes, market, "ACME.correlation", steps=48)

print(result)
print(result.residuals[["id", "quote", "model", "residual"]].to_string(index=False))
