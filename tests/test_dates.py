"""Day counts, calendars and schedules, against QuantLib."""

import datetime
import itertools

import numpy as np
import pytest
import QuantLib as ql

from jaxcredit.dates.calendars import advance, cds_calendar
from jaxcredit.dates.day_counts import year_fraction
from jaxcredit.dates.days import add_months, to_date, to_day
from jaxcredit.dates.periods import Terms, accrued_at, coupon_periods
from jaxcredit.dates.when import Clock, When, cds_maturity, parse_time
from jaxcredit.tables.cells import Moment

SERIAL = 25569  # QuantLib's number for 1970-01-01
DAY_COUNTS = {
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISDA),
}
CALENDARS = {
    "none": ql.NullCalendar(),
    "weekends": ql.WeekendsOnly(),
    "US": ql.UnitedStates(ql.UnitedStates.Settlement),
    "UK": ql.UnitedKingdom(),
    "TARGET": ql.TARGET(),
    "Tokyo": ql.Japan(),
    "Zurich": ql.Switzerland(),
    "Sydney": ql.Australia(),
    "Toronto": ql.Canada(),
}


def day(text):
    return to_day(datetime.date.fromisoformat(text))


def quantlib(number):
    return ql.Date(int(number) + SERIAL)


def numbers(dates):
    return np.array([date.serialNumber() - SERIAL for date in dates])


def terms(maturities, start=None, frequency=4, day_count="ACT/360", calendar="weekends"):
    count = len(maturities)
    return Terms(
        Moment().pack([None if start is None else parse_time(start)] * count),
        When.of([parse_time(maturity) for maturity in maturities]),
        np.full(count, float(frequency)),
        np.full(count, day_count),
        np.full(count, calendar),
    )


def cds(today, maturities, **options):
    return coupon_periods(terms(maturities, **options), Clock(day(today), False, cds=True))


def dates(today, times):
    return [str(to_date(day(today) + round(365 * t))) for t in times]


@pytest.mark.parametrize("name", DAY_COUNTS)
def test_day_counts(name):
    days = [d for d in range(day("2019-12-01"), day("2021-04-02")) if not 1 < to_date(d).day < 28]
    start, end = np.array(list(itertools.combinations_with_replacement(days, 2))).T
    expected = [
        DAY_COUNTS[name].yearFraction(quantlib(a), quantlib(b))
        for a, b in zip(start, end, strict=True)
    ]
    found = year_fraction(np.full(start.size, name), start, end)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize("name", CALENDARS)
def test_calendars(name):
    days = np.arange(day("2022-01-01"), day("2026-01-01"))
    expected = numbers(CALENDARS[name].adjust(quantlib(d)) for d in days)
    np.testing.assert_array_equal(advance(np.full(days.size, name), days), expected)


def test_adding_months_keeps_within_the_month():
    days = np.arange(day("2019-01-01"), day("2031-01-01"))  # enough to take the table's path
    for months in (-13, 1, 6):
        expected = numbers(quantlib(d) + ql.Period(months, ql.Months) for d in days)
        np.testing.assert_array_equal(add_months(days, months), expected)


@pytest.mark.parametrize(
    ("year", "rule"), [(2009, ql.DateGeneration.CDS), (2016, ql.DateGeneration.CDS2015)]
)
def test_short_tenors_roll_on_both_sides_of_each_roll_date(year, rule):
    for month, date in itertools.product((3, 6, 9, 12), (19, 20, 21)):
        today = to_day(datetime.date(year, month, date))
        for months in (0, 3, 6, 9, 12, 60):
            expected = ql.cdsMaturity(quantlib(today), ql.Period(months, ql.Months), rule)
            found = cds_maturity(today, np.array([months]))[0]
            # QuantLib has no date for a contract that has already matured.
            assert found <= today if expected == ql.Date() else quantlib(found) == expected


def test_cds_periods_on_every_trade_date():
    maturity = ql.Date(20, 3, 2011)  # a Sunday
    rolls = numbers(
        ql.WeekendsOnly().adjust(maturity - ql.Period(months, ql.Months))
        for months in range(30, -1, -3)
    )
    ends = np.append(rolls[:-1], day("2011-03-21"))
    for today in range(day("2009-01-01"), day("2011-03-20")):
        periods = cds(str(to_date(today)), ["2011-03-20"])
        first = np.flatnonzero(ends <= today + 1)[-1]
        settlement = ql.WeekendsOnly().advance(quantlib(today), 3, ql.Days)
        np.testing.assert_allclose(periods.edges[0] * 365, ends[first:] - 1 - today, atol=1e-9)
        np.testing.assert_allclose(periods.paid[0] * 365, rolls[first + 1 :] - today)
        np.testing.assert_allclose(periods.fraction[0] * 360, np.diff(ends[first:]))
        assert periods.accrued[0] == (today + 1 - ends[first]) / 360
        assert quantlib(today + round(periods.settlement[0] * 365)) == settlement


def test_a_cds_that_matures_on_step_in_has_one_day_of_cover():
    periods = cds("2014-06-19", ["2014-06-20"])
    assert dates("2014-06-19", periods.edges[0]) == ["2014-03-19", "2014-06-20"]
    assert (periods.fraction[0, 0], periods.accrued[0]) == (93 / 360, 92 / 360)


@pytest.mark.parametrize(
    ("today", "start", "begins", "accrued"),
    [
        ("2021-04-22", "2021-03-20", ["2021-03-20", "2021-06-21"], 34),  # a Saturday, as given
        ("2021-04-22", "2021-03-19", ["2021-03-22", "2021-06-21"], 32),
        ("2021-03-19", "2021-03-20", ["2021-03-20", "2021-06-21"], 0),
        ("2021-03-20", "2021-03-19", ["2021-03-19", "2021-03-22", "2021-06-21"], 2),
        ("2021-01-05", "2021-03-21", ["2021-03-21", "2021-06-21"], 0),
        ("2021-01-05", "2021-09-19", ["2021-09-19"], 0),
    ],
)
def test_a_bespoke_cds_start(today, start, begins, accrued):
    periods = cds(today, ["2021-09-20"], start=start)
    assert dates(today, periods.begins[0]) == begins
    assert periods.accrued[0] == accrued / 360


def test_yen_contracts_keep_only_the_holidays_of_isdas_grid():
    today = day("2025-12-26")
    settles = advance(np.array([cds_calendar("JPY", today)]), [today], 3, "preceding")
    assert settles[0] == day("2025-12-31")  # a Tokyo holiday


def test_juneteenth_and_tokyo_holidays_move_cds_dates():
    def second_start(currency, today, maturity):
        calendar = cds_calendar(currency, day(today))
        return dates(today, cds(today, [maturity], calendar=calendar).begins[0])[1]

    assert second_start("USD", "2022-06-10", "2023-06-20") == "2022-06-21"
    assert second_start("EUR", "2022-06-10", "2023-06-20") == "2022-06-20"
    assert second_start("JPY", "2021-08-02", "2023-06-20") == "2021-09-21"


@pytest.mark.parametrize(
    ("textbook", "is_cds", "maturities"),
    [(False, True, ["6M", "3Y"]), (False, False, ["2021-07-31", "3Y"]), (True, True, [0.3, 3])],
)
def test_padding_adds_only_empty_periods(textbook, is_cds, maturities):
    clock = Clock(day("2021-04-22"), textbook, is_cds)
    alone, padded = (coupon_periods(terms(each), clock) for each in (maturities[:1], maturities))
    count = alone.live.shape[1]
    assert padded.live[0].sum() == count == padded.last[0].argmax() + 1
    np.testing.assert_array_equal(padded.edges[0, : count + 1], alone.edges[0])
    np.testing.assert_array_equal(padded.edges[0, count:], alone.edges[0, -1])
    np.testing.assert_array_equal(padded.fraction[0, count:], 0)
    np.testing.assert_array_equal(padded.accrual_rate[0, count:], 0)


def test_textbook_periods_run_back_from_maturity():
    clock = Clock(0, True)
    periods = coupon_periods(terms([1.2], frequency=2), clock)
    np.testing.assert_allclose(periods.edges[0], [-0.3, 0.2, 0.7, 1.2])
    assert periods.accrued[0] == pytest.approx(0.3)
    forward = coupon_periods(terms([1.2], start=0.5, frequency=2), clock)
    np.testing.assert_allclose(forward.edges[0], [0.5, 0.7, 1.2])
    assert forward.accrued[0] == 0


def test_accrued_on_a_later_day_ignores_the_payment_calendar():
    # Both ends of the period are weekends, and are paid one and two days late.
    bonds = terms(["2022-01-31", "2031-01-31"], None, 2, "ACT/ACT ICMA")
    times = np.full((2, 1), (day("2021-05-31") - day("2021-04-22")) / 365)
    found = accrued_at(bonds, Clock(day("2021-04-22"), False), times)
    np.testing.assert_allclose(found, 120 / 181 / 2, rtol=1e-13)


@pytest.mark.parametrize("text", ["2021-02-30", "5X", "", "201Y", 202606, "22/14/2021", True])
def test_unreadable_times_are_refused(text):
    with pytest.raises(ValueError, match=r"not a date|limit"):
        parse_time(text)
