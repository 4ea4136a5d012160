"""What an accelerator would be given. Kernels are traced and lowered here, and never compiled."""

import importlib.resources
import pkgutil
import re

import jax
import jax.extend
import numpy as np
import pandas as pd
import pytest

import jaxcredit as jc
from jaxcredit.calibration import volatilities
from jaxcredit.engines.settings import Settings
from jaxcredit.markets.market import changed, contents
from jaxcredit.plans import reverse
from jaxcredit.plans.values import has_failed
from jaxcredit.portfolio import value
from jaxcredit.portfolio.book import Book
from jaxcredit.portfolio.planners import formulas
from jaxcredit.portfolio.planners.claims import ROLLBACKS
from jaxcredit.risk.sensitivities import SPREADS
from jaxcredit.running import launches
from jaxcredit.running.devices import Hardware, using
from jaxcredit.running.runner import Gather, Kernel, run
from tests import test_multi_name, test_rated_trades
from tests.test_sensitivities import STEPS, TABLES, TRADES

CALLABLE, OPTION = TRADES[5:6], TRADES[3:4]
SPREAD_SWAP = {"type": "spread_swap", "maturity": "2024-06-20", "strike": 0.03, "fixing": 0.02}
TWO_FACTORS = TABLES._replace(
    issuers=TABLES.issuers.assign(dynamics="normal", volatility=0.01, recovery_model="market_value")
)


def all_kernels():
    """Those at the top level of any module, each once."""
    found = set()
    for each in pkgutil.walk_packages(jc.__path__, "jaxcredit."):
        if each.name != "jaxcredit.__main__":
            names = vars(importlib.import_module(each.name))
            found |= {value for value in names.values() if isinstance(value, Kernel)}
    return found


@pytest.fixture
def traced(monkeypatch):
    """Makes a launch a trace of the stacked program, with made-up results. Gives the traces."""
    traces = {}

    def compiled(kernel, options, devices, *arguments):
        key = kernel.name, kernel.width, options, str(jax.tree.map(np.shape, arguments))
        if key not in traces:
            traces[key] = launches.program(kernel, options, devices).trace(*arguments)
        shapes = traces[key].out_info
        made_up = 0.0 if kernel.label == "Checking strikes" else 0.5
        return lambda *_: jax.tree.map(lambda x: np.full(x.shape, made_up, x.dtype), shapes)

    def start(*markets):
        for market in markets:
            market.curves()  # real ones, or every trade would fail before it reached a kernel
            for code in contents(market).currencies:
                has_failed(contents(market).currency_stages(code).discount, np.zeros(1, int))
        monkeypatch.setattr(launches, "compiled", compiled)
        return traces

    return start


def stacked():
    return using(Hardware(tuple(jax.devices()[:1]), True, None))


def for_cuda(trace):
    return trace.lower(lowering_platforms=("cuda",)).as_text()


def calls_out(text):
    """What a program asks of the host, or of a library that only a CPU has."""
    targets = re.findall(r"custom_call @([\w.$]+)", text)
    return [each for each in targets if re.search("callback|lapack|cpu", each)] + re.findall(
        r"stablehlo\.(?:infeed|outfeed|send|recv)", text
    )


def equations(jaxpr):
    for equation in jaxpr.eqns:
        yield equation
        for inner in jax.extend.core.jaxprs_in_params(equation.params):
            yield from equations(inner)


def test_kernels_have_unique_names_and_none_hides_from_the_scan():
    kernels = all_kernels()
    assert len({kernel.name for kernel in kernels}) == len(kernels)
    folder = importlib.resources.files("jaxcredit")
    made = [re.findall(r"(?<!class )\bKernel\(", path.read_text()) for path in folder.rglob("*.py")]
    assert sum(map(len, made)) == len(kernels), "make each Kernel at the top level of a module"


def test_every_kernel_lowers_for_cuda_without_a_host_callback(traced):
    lognormal, normal, rated = TABLES.market(), TWO_FACTORS.market(), test_rated_trades.market_of()
    pools, unbuilt = test_multi_name.TABLES.market(), TABLES.market()
    positive = {"USD": {"dynamics": "lognormal", "mean_reversion": 0.1, "volatility": 0.2}}
    bond = {"instrument": "bond_price", "tenor": "5Y", "quote": 99.0, "coupon": 0.05, "issuer": "A"}
    credit, issuers = pd.DataFrame([bond]), pd.DataFrame({"issuer": ["A"], "fit": "smooth"})
    smooth = changed(lognormal, credit=credit, issuers=issuers)
    lognormal_rate = changed(lognormal, dynamics=positive)
    traces = traced(lognormal, normal, rated, pools, lognormal_rate)
    zero = OPTION.assign(type="bond_option", option="put", strike=80.0, coupon=0.0)
    basket = TRADES[:1].assign(type="basket", issuer="P;Q", copula_correlation=0.3)
    with stacked(), np.errstate(all="ignore"):
        unbuilt.curves()
        lognormal.model("A")
        jc.price(CALLABLE, lognormal_rate, steps=STEPS)
        jc.bond_analytics(CALLABLE.assign(market_price=50.0), lognormal, steps=STEPS)
        smooth.curves()
        jc.convert_quotes(TRADES[:1][["maturity", "coupon"]].assign(quoted_spread=0.02), lognormal)
        jc.price(pd.concat([CALLABLE, OPTION]), lognormal, steps=STEPS)
        jc.sensitivities(CALLABLE, lognormal, factors="credit", steps=STEPS)
        for factors in ("correlation", ("credit_gamma", *SPREADS)):
            jc.sensitivities(CALLABLE, normal, factors=factors, steps=STEPS)
        for trades, market in ((zero, normal), (basket, pools), (test_rated_trades.BOOK, rated)):
            jc.price(trades, market)
            jc.sensitivities(trades, market, factors="rate,credit_gamma")
        strip = volatilities.strip_of(next(Book(OPTION, lognormal).parts(Settings())))
        for function in (volatilities.values_and_vegas, volatilities.implied):
            function(strip, np.array([True]), np.array([0.4]))

    # These two are never launched themselves. Their functions are those of other kernels.
    unlaunched = {formulas._ONE, value._CURVES}
    missed = {kernel.name for kernel in all_kernels() - unlaunched} - {name for name, *_ in traces}
    assert not missed, f"add a call above that reaches {sorted(missed)}"
    for (name, *_), trace in traces.items():
        assert not calls_out(for_cuda(trace)), name


def test_a_host_callback_would_be_noticed(traced):
    traces = traced()
    kernel = Kernel(
        lambda x: jax.pure_callback(np.sin, x, x, vmap_method="expand_dims"), 1, 4, "Calling"
    )
    with stacked():
        run(kernel, Gather(np.ones(3), np.arange(3)))
    (trace,) = traces.values()
    try:
        assert calls_out(for_cuda(trace))
    except ValueError as error:  # a callback for CUDA needs a GPU even to be lowered
        assert re.search("callback|lowering platform", str(error), re.IGNORECASE)


def test_the_stacked_rollback_has_no_loop_over_trades(traced):
    market = TWO_FACTORS.market()
    traces = traced(market)
    with stacked():
        for count in (3, 300):
            trades = CALLABLE.iloc[[0] * count].assign(
                id=range(count), coupon=np.linspace(0.03, 0.06, count)
            )
            jc.price(trades, market, steps=STEPS)
    few, many = (
        [
            (each.primitive.name, each.params.get("length"))
            for each in equations(trace.jaxpr.jaxpr)
            if each.primitive.name in ("scan", "while")
        ]
        for (name, *_), trace in traces.items()
        if name == ROLLBACKS.name
    )
    assert few == many  # though one program is eight times as wide
    assert ("scan", STEPS // 2 + 1) in few
    assert all(kind == "scan" for kind, _ in few)  # a `while` could hide its length


@pytest.mark.parametrize(
    "trade",
    [
        CALLABLE,
        CALLABLE.assign(exercise="american"),
        OPTION,
        pd.DataFrame([SPREAD_SWAP]).assign(id="s", issuer="A", notional=1.0),
    ],
    ids=["bermudan", "american", "cds_option", "fixings"],
)
def test_nothing_in_a_float32_rollback_is_promoted(traced, trade):
    market = TWO_FACTORS.market()
    traces = traced(market)
    # The kernel of the gradient holds both the rollback and its adjoint.
    (part,) = Book(trade, market).parts(Settings(steps=STEPS, precision="float32"))
    reverse.derivatives(part.total, contents(market).inputs.factor == "rate")

    def floats(equations):
        found = [each.aval for equation in equations for each in equation.outvars]
        return {str(each.dtype) for each in found if each.size > 1}

    (trace,) = (
        each for (name, *_), each in traces.items() if re.search("_gradient: .*rolling back", name)
    )
    loops = [
        floats(equations(each.params["jaxpr"].jaxpr))
        for each in equations(trace.jaxpr.jaxpr)
        if each.primitive.name == "scan" and "float32" in floats([each])
    ]
    assert len(loops) >= 4  # over stages and over slices, backward and forward
    assert not any("float64" in kinds for kinds in loops)
