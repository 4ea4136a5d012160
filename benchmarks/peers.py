"""The same trades in QuantLib, which is the oracle of the tests and the peer of the benchmarks."""

import datetime

import numpy as np
import QuantLib as ql

from benchmarks.books import RATE, RATE_DYNAMICS, TODAY


def date(value):
    """A QuantLib date from ISO text or a date."""
    value = datetime.date.fromisoformat(str(value))
    return ql.Date(value.day, value.month, value.year)


def flat_curve(rate):
    """A continuously compounded flat curve from the market date."""
    ql.Settings.instance().evaluationDate = date(TODAY)
    return ql.YieldTermStructureHandle(ql.FlatForward(date(TODAY), rate, ql.Actual365Fixed()))


def g2_model(issuer, rate=RATE, dynamics=RATE_DYNAMICS):
    """Under market-value recovery the risky short rate is G2++, fitted to the risky curve."""
    curve = flat_curve(rate + issuer.spread)
    spread_volatility = (1 - issuer.recovery) * issuer.volatility
    first = dynamics["mean_reversion"], dynamics["volatility"]
    return curve, ql.G2(curve, *first, issuer.mean_reversion, spread_volatility, issuer.correlation)


def call_value(trade, curve, engine, frequency=2):
    """The issuer's par call is a Bermudan receiver swaption on the risky curve."""
    calendar, first_call = ql.NullCalendar(), date(trade.calls.split(":")[0])
    tenor, rule = ql.Period(12 // frequency, ql.Months), ql.DateGeneration.Backward
    schedule = ql.Schedule(
        first_call, date(trade.maturity), tenor, calendar, ql.Unadjusted, ql.Unadjusted, rule, False
    )
    actual, thirty = ql.Actual365Fixed(), ql.Thirty360(ql.Thirty360.BondBasis)
    index = ql.IborIndex(
        "", tenor, 0, ql.USDCurrency(), calendar, ql.Unadjusted, False, actual, curve
    )
    swap = ql.VanillaSwap(
        ql.Swap.Receiver, 1.0, schedule, trade.coupon, thirty, schedule, index, 0.0, actual
    )
    swaption = ql.Swaption(swap, ql.BermudanExercise(list(schedule)[:-1]))
    swaption.setPricingEngine(engine)
    return swaption.NPV()


def coupon_times(trade):
    """The years to each coupon to come of a generated callable, and to its first call."""
    start, today = date(trade.start), date(TODAY)
    days = np.array([start + ql.Period(6 * k, ql.Months) - today for k in range(1, 21)])
    return days[days > 0] / 365, (date(trade.calls.split(":")[0]) - today) / 365


def g2_call_value(trade, issuer, size, frequency=2):
    """The call by finite differences, on a grid of `size` = (times, rates, spreads)."""
    curve, model = g2_model(issuer)
    return call_value(trade, curve, ql.FdG2SwaptionEngine(model, *size), frequency)


def converged_call_value(trade, issuer, times=200, nodes=70):
    """The limit of the finite differences, which are of second order in time and in space."""
    base = g2_call_value(trade, issuer, (times, nodes, nodes))
    finer = (2 * times, nodes, nodes), (times, 2 * nodes, 2 * nodes)
    return base + sum(4 / 3 * (g2_call_value(trade, issuer, size) - base) for size in finer)


def isda_engines(rates, credit):
    """An ISDA engine for each issuer, on curves bootstrapped from the same tables."""
    today = ql.Settings.instance().evaluationDate = date(TODAY)
    weekends, actual = ql.WeekendsOnly(), ql.Actual360()
    index = ql.IborIndex(
        "", ql.Period("1Y"), 2, ql.USDCurrency(), weekends, ql.ModifiedFollowing, False, actual
    )
    helpers = [
        ql.SwapRateHelper(
            row.quote,
            ql.Period(row.tenor),
            weekends,
            ql.Annual,
            ql.ModifiedFollowing,
            actual,
            index,
        )
        for row in rates.itertuples()
    ]
    discount = ql.YieldTermStructureHandle(
        ql.PiecewiseFlatForward(today, helpers, ql.Actual365Fixed())
    )
    engines = {}
    for issuer, rows in credit.groupby("issuer"):
        helpers = [
            ql.SpreadCdsHelper(
                *(row.quote, ql.Period(row.tenor), 0, weekends, ql.Quarterly, ql.Following),
                *(ql.DateGeneration.CDS2015, actual, 0.4, discount, True, True, ql.Date()),
                *(ql.Actual360(True), True, ql.CreditDefaultSwap.ISDA),
            )
            for row in rows.itertuples()
        ]
        curve = ql.PiecewiseFlatHazardRate(today, helpers, ql.Actual365Fixed())
        curve.enableExtrapolation()
        engines[issuer] = ql.IsdaCdsEngine(
            ql.DefaultProbabilityTermStructureHandle(curve), 0.4, discount
        )
    return engines


def cds_values(trades, engines):
    """Build and price each standard CDS. Trades of one maturity share their schedule."""
    today, schedules, values = date(TODAY), {}, []
    actual, with_last_day = ql.Actual360(), ql.Actual360(True)
    for trade in trades.itertuples():
        if trade.maturity not in schedules:
            schedules[trade.maturity] = ql.Schedule(
                *(today, date(trade.maturity), ql.Period("3M"), ql.WeekendsOnly(), ql.Following),
                *(ql.Unadjusted, ql.DateGeneration.CDS, False),
            )
        side = ql.Protection.Buyer if trade.side == "buy" else ql.Protection.Seller
        swap = ql.CreditDefaultSwap(
            *(side, trade.notional, trade.coupon, schedules[trade.maturity], ql.Following, actual),
            *(True, True, today, ql.FaceValueClaim(), with_last_day, False, today),
        )
        swap.setPricingEngine(engines[trade.issuer])
        values.append(swap.NPV())
    return values
