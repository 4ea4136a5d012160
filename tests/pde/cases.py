"""The seeded cases of the sweep. Each is a market and a textbook contract, as plain cells.

The cases of one group have the same kind of market and of claim, so they share compiled kernels.
"""

import numpy as np

from tests.pde.inputs import Market, decay

SEED = 1999
KNOTS = [1, 3, 5, 10, 30]
DAY = 1 / 365
# The forward hazard up to each knot, as a multiple of the highest.
CREDIT_SHAPES = {
    "flat": [1, 1, 1, 1, 1],
    "steep": [0.12, 0.45, 0.8, 1, 0.9],
    "inverted": [1, 0.55, 0.35, 0.28, 0.25],
    "humped": [0.4, 1, 0.7, 0.45, 0.5],
}
FORWARD_RATES = (
    [0.04, 0.04, 0.04, 0.04, 0.04],
    [0.005, 0.02, 0.035, 0.05, 0.045],
    [0.07, 0.045, 0.03, 0.028, 0.035],
)
# The rate's dynamics, the intensity's, the recovery model and the kind of credit quote.
STRUCTURES = {
    "par": (None, "lognormal", "par", "hazard"),
    "market value": (None, "lognormal", "market_value", "hazard"),
    "treasury": (None, "lognormal", "treasury", "hazard"),
    "schedule": (None, "lognormal schedule", "par", "hazard"),
    "two, par": ("normal", "lognormal", "par", "hazard"),
    "two, market value": ("normal", "lognormal", "market_value", "zero_spread"),
    "two lognormal, treasury": ("lognormal", "lognormal", "treasury", "hazard"),
    "two normal, market value": ("normal", "normal", "market_value", "zero_spread"),
    "normal rate": ("normal", None, "par", "hazard"),
    "lognormal rate": ("lognormal", None, "par", "hazard"),
    "rate schedule": ("normal schedule", None, "par", "hazard"),
}
# A contract, its exercise, and the structures that it is tried in.
GROUPS = (
    ("callable bond", "bermudan", ("par", "market value", "schedule", "two, par")),
    ("callable bond", "bermudan", ("two lognormal, treasury", "two normal, market value")),
    ("callable bond", "european", ("treasury",)),
    ("callable bond", "american", ("par", "two, market value", "lognormal rate")),
    ("puttable bond", "bermudan", ("treasury", "two, par")),
    ("puttable bond", "european", ("market value",)),
    ("puttable bond", "american", ("par", "schedule")),
    ("callable floater", "bermudan", ("treasury", "two, par")),
    ("callable floater", "european", ("par",)),
    ("callable floater", "american", ("par",)),
    ("puttable floater", "bermudan", ("market value",)),
    ("puttable floater", "european", ("par",)),
    ("puttable floater", "american", ("par",)),
    ("cancellable CDS", "bermudan", ("par", "schedule", "two, par")),
    ("cancellable default swap", "bermudan", ("market value", "two lognormal, treasury")),
    ("CDS option", "european", ("par", "two, par")),
    ("CDS option", "bermudan", ("schedule",)),
    ("CDS option", "american", ("par",)),
    ("index option", "european", ("par", "two, par")),
    ("bond option", "european", ("par", "two, market value")),
    ("bond option", "bermudan", ("treasury",)),
    ("bond option", "american", ("market value",)),
    ("spread option", "european", ("two lognormal, treasury",)),
    ("spread option", "bermudan", ("par",)),
    ("spread option", "american", ("par",)),
    ("asset swaption", "european", ("market value", "two, par")),
    ("swaption", "european", ("lognormal rate",)),
    ("swaption", "bermudan", ("normal rate", "rate schedule")),
    ("cap", "european", ("normal rate", "lognormal rate")),
)
GROUP_SIZE = 6


class Draws:
    """The random choices of one case, which do not depend on the other cases."""

    def __init__(self, name):
        self.generator = np.random.default_rng([SEED, *name.encode()])

    def pick(self, *choices):
        return choices[self.generator.integers(len(choices))]

    def between(self, low, high):
        return round(float(self.generator.uniform(low, high)), 4)

    def near(self, time):
        """A time itself, or a few days to either side."""
        return round(time + self.pick(0, 0, -3, -1, 2, 9) * DAY, 8)


def draw_market(draws, structure, position):
    """The first case of a group has the tightest spreads, and the last the widest."""
    rate, intensity, recovery_model, quoted_as = STRUCTURES[structure]
    spread = 0.002 * 250 ** np.clip((position + draws.between(-0.5, 0.5)) / (GROUP_SIZE - 1), 0, 1)
    recovery = draws.pick(0.2, 0.4, 0.4, 0.55)
    shape = np.array(CREDIT_SHAPES[draws.pick(*CREDIT_SHAPES)])
    spreads = np.maximum(spread * shape, 0.002)
    quotes = spreads if quoted_as == "zero_spread" else spreads / (1 - recovery)

    def averages(forwards):
        return (np.cumsum(forwards * np.diff(KNOTS, prepend=0)) / KNOTS).round(7).tolist()

    def factor(kind, normal, lognormal):
        dynamics, _, varies = kind.partition(" ")
        volatility = normal if dynamics == "normal" else lognormal
        if varies:
            shares = draws.pick((0.1, 1, 0.1), (1, 0.5, 0.25), (0.3, 0.6, 1), (1, 0.2, 0.7))
            entries = zip((0, draws.pick(0.5, 1), draws.pick(2.2, 3)), shares, strict=True)
            volatility = ";".join(f"{time}:{volatility * share:.6g}" for time, share in entries)
        speed = draws.pick(0.0, 0.03, 0.03, 0.1, 0.3)
        return {"dynamics": dynamics, "mean_reversion": speed, "volatility": volatility}

    cells = {
        "knots": KNOTS,
        "zero_rates": averages(np.array(draws.pick(*FORWARD_RATES))),
        "quoted_as": quoted_as,
        "quotes": averages(quotes),
        "recovery": recovery,
        "recovery_model": recovery_model,
    }
    if rate:
        cells["rate"] = factor(rate, draws.between(0.005, 0.014), draws.between(0.15, 0.4))
    if intensity:
        normal = round(min(0.3 * spreads.min() / (1 - recovery), 0.02), 5)
        cells["intensity"] = factor(intensity, normal, draws.pick(0.3, 0.6, 0.6, 0.9, 1.2, 1.2))
    if rate and intensity:
        cells["correlation"] = draws.pick(-0.7, -0.7, -0.3, 0.4, 0.7, 0.7)
    return cells


def forwards(cells, start, end):
    """Roughly the par rate and spread between two times, which put a right near the money."""
    market, times = Market(cells), np.linspace(start, end, 200)
    rates = market.discount.area(times)
    hazards = market.credit.area(times) / market.quoted_quota
    weights = np.exp(-rates - hazards)[1:]
    weights /= weights.sum() * (times[1] - times[0])
    return weights @ np.diff(rates), (1 - market.recovery) * weights @ np.diff(hazards)


def debt(draws, market, contract, style):
    is_floater = "floater" in contract
    longest = 5 if style == "american" and len({"rate", "intensity"} & set(market)) == 2 else 30
    maturity = min(draws.pick(3, 5, 7, 10, 10, 30), longest)
    if not is_floater:  # a floater between its dates would need a fixing
        maturity = draws.near(maturity)
    first = draws.pick(3 * DAY, 0.25, 1, 1, 2, 3 if maturity > 4 else 0.5)
    rate, spread = forwards(market, first, maturity)
    spread *= draws.between(0.8, 1.3)
    if is_floater:
        trade = {"type": "frn", "frequency": 4, "spread": spread}
        trade["reset"] = draws.pick("arrears", "advance") if style == "bermudan" else "arrears"
    else:
        trade = {"type": "bond", "frequency": 2, "coupon": rate + spread}
    times = [first if first < 0.1 else draws.near(first), (first + maturity) / 2]
    if "callable" in contract:
        trade["calls"] = f"{times[0]:.8f}:{draws.pick(100, 102, 104)};{times[1]:.8f}:100"
    else:
        price = draws.pick(90, 95, 100)
        trade["puts"] = ";".join(f"{time:.8f}:{price}" for time in times)
    return trade | {"maturity": maturity, "exercise": style}


def cancellable(draws, market, contract, style):
    maturity, first = draws.near(draws.pick(3, 5, 5, 10, 10, 30)), draws.pick(DAY, 0.5, 1, 2)
    fee = forwards(market, 0, maturity)[1] * draws.between(0.8, 1.6)
    trade = {"type": "cds", "maturity": maturity, "frequency": 4, "cancel_from": first}
    if contract == "cancellable CDS":
        step_up = f"0:{fee:.6f};{first + 0.1:.6f}:{2 * fee:.6f}"
        return trade | {"coupon": draws.pick(fee, fee, step_up)}
    return trade | {
        "type": "default_swap",
        "coupon": fee,
        "bond_coupon": draws.between(0.03, 0.1),
        "bond_frequency": 2,
        "bond_maturity": maturity + (2.25 if "rate" not in market and maturity < 20 else 0),
        "loss_to": "default_free" if "rate" in market else "par",
    }


def option(draws, market, contract, style):
    """An option that expires in days, months or years, on an underlying of up to 30 years."""
    is_index = contract == "index option"
    expiry = draws.pick(0.25, 0.5, 1, *((1 / 12,) if is_index else (1, 3, 5)))
    expiry = draws.pick(*[draws.near(expiry)] * 5, round(5 * DAY, 8))
    maturity = draws.pick(*(m for m in ((5, 10) if is_index else (3, 5, 10, 30)) if m > expiry + 1))
    rate, spread = forwards(market, expiry, maturity)
    strike = spread * np.exp(draws.between(-0.5, 0.7) * min(np.sqrt(expiry), 1))
    trade = {"maturity": maturity, "expiry": expiry, "strike": strike, "frequency": 4}
    side, standard = draws.pick("payer", "payer", "receiver"), 0.01 if spread < 0.025 else 0.05
    if is_index:
        return trade | {"type": "cds_index_option", "option": side, "coupon": standard}
    trade["knock_out"] = draws.pick("yes", "no")
    if contract == "CDS option":
        if style == "european" and "rate" not in market:
            trade["coupon"] = standard
        return trade | {"type": "cds_option", "option": side, "exercise": style}
    trade |= {"frequency": 2, "option": draws.pick("put", "put", "call"), "coupon": rate + spread}
    if contract == "asset swaption":
        return trade | {"type": "asset_swaption", "floating_frequency": 4}
    if contract == "bond option":
        trade["strike"] = round(100 + draws.between(-5, 3) * min(np.sqrt(expiry), 1), 2)
    if market["recovery_model"] != "par":  # keeps the defaulted bond below the strike
        trade["coupon"] = min(trade["coupon"], rate + 0.03)
        trade["knock_out"] = "yes" if spread > 0.03 else trade["knock_out"]
        if contract == "bond option":
            lost = (rate + spread - trade["coupon"]) * decay(rate + spread, maturity - expiry)
            trade["strike"] = round(trade["strike"] * (1 - lost), 2)
    return trade | {"type": contract.replace(" ", "_"), "exercise": style}


def on_rates(draws, market, contract, style):
    start = draws.pick(round(4 * DAY, 8), *(draws.near(time) for time in (0.25, 1, 3, 5, 10)))
    maturity = draws.pick(*(m for m in (3, 5, 10, 20, 30) if m > start + 1))
    strike = forwards(market | {"quotes": [0] * 5}, start, maturity)[0] * draws.between(0.8, 1.2)
    trade = {"type": contract, "maturity": maturity, "strike": strike}
    if contract == "cap":
        return trade | {"start": start, "frequency": 4, "option": draws.pick("cap", "floor")}
    side = draws.pick("payer", "receiver")
    return trade | {"expiry": start, "frequency": 2, "option": side, "exercise": style}


def draw_cases():
    """Yields every case, without its value."""
    for contract, style, structures in GROUPS:
        draw_trade = option
        if contract in ("swaption", "cap"):
            draw_trade = on_rates
        elif contract.startswith("cancellable"):
            draw_trade = cancellable
        elif contract.startswith(("callable", "puttable")):
            draw_trade = debt
        for structure in structures:
            for position in range(GROUP_SIZE):
                name = f"{contract}/{style}/{structure}/{position}"
                draws = Draws(name)
                market = draw_market(draws, structure, position)
                trade = {
                    term: round(float(cell), 8) if isinstance(cell, float) else cell
                    for term, cell in draw_trade(draws, market, contract, style).items()
                }
                yield {"name": name, "market": market, "trade": trade}
