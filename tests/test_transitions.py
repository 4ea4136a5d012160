import io

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize

import jaxcredit as jc
from jaxcredit.markets.market import contents
from tests.approx import approx

TransitionMatrix, read_transitions = jc.ratings.TransitionMatrix, jc.ratings.read_transitions
ROWS = np.array([[0.9, 0.1, 0.0], [0.05, 0.85, 0.1]])
SMALL = TransitionMatrix(("A", "B"), ROWS)


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        (tmp_path / "m.csv").write_text(text, encoding="utf-8")
        return read_transitions(tmp_path / "m.csv", **options)

    return from_text


@pytest.mark.parametrize(
    "text",
    [
        "from,A,B,D\nA,0.9,0.1,0\nB,0.05,0.85,0.1\nD,0,0,1\n",
        "From/To,A,B,Default\nA,90,10,\nB,5,85,10\n",
        ",A,B,D\nA,90%,10%,-\nB,5%,85%,10%\n",
        "rating,A (%),B (%),D (%)\nb,5,85,10\na,90,10,0\n",
        "from,A,B,WR,Def\nA,81,9,10,0\nB,4,68,20,8\nWR,0,0,100,0\n",
        "horizon,from,A,B,D\n2Y,A,80,19,1\n2Y,B,9,72,19\n12M,A,90,10,0\n12M,B,5,85,10\n",
    ],
)
def test_layouts(read, text):
    for matrix in (read(text), read_transitions(pd.read_csv(io.StringIO(text)))):
        assert (matrix.ratings, matrix.horizon) == (("A", "B"), 1)
        assert matrix.probabilities == approx(np.vstack([ROWS, [0, 0, 1]]), abs=1e-15)


def test_signs_rounding_and_an_index_of_ratings(read):
    matrix = read("from,A+,A,A-,D\nA+,33.3,33.3,33.3,0\nA,0,100,0,0\nA-,0,0,90.1,10\n")
    assert matrix.ratings == ("A+", "A", "A-")
    assert np.sum(np.asarray(matrix.probabilities), axis=1) == approx(np.ones(4), abs=1e-15)
    pd.testing.assert_frame_equal(read_transitions(matrix.to_frame()).to_frame(), matrix.to_frame())


@pytest.mark.parametrize(
    "scale", ["AAA AA+ AA AA- A BBB- BB B CCC/C", "Aaa Aa1 Aa3 A2 Baa1 Ba2 B3 Caa Ca-C"]
)
def test_agency_grades_are_put_best_first(scale):
    matrix = TransitionMatrix(scale.split(), np.random.default_rng(0).dirichlet(np.ones(10), 9))
    found = read_transitions(matrix.to_frame().sort_index().sort_index(axis=1))
    pd.testing.assert_frame_equal(found.to_frame(), matrix.to_frame())


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,90,10,0\nB,5,80,10", "m.csv, row 3: .* from B sum to 95, not 100.* column NR"),
        ("A,90.01,9.99,0\nB,5.21,85,10", "row 3: .*100.21.*mistyped"),
        ("A,90,10,0\nB,0.05,0.85,0.1", "row 3: .*every row in percent"),
        ("A,90,5,0\nB,10,85,0\nD,0,10,100", "row 4: default must be final"),
        ("A,90,10,0\nB,-5,95,10", "row 3, column A: -5 is below"),
        ("A,90,ten,0\nB,5,85,10", "row 2, column B: 'ten' is not a number"),
        ("A,90,10,0", "the column 'B' has no row"),
        ("A,90,10,0\nA,5,85,10", "row 3: A has a row already"),
        ("A,90,10,0\nC,5,85,10", "row 3: there is no column for the rating 'C'"),
        ("A,90,10,0\nB,5,85", "row 3: it has 3 cells"),
        ("", "there are no rows"),
    ],
)
def test_a_bad_table_is_refused(read, rows, message):
    with pytest.raises(jc.InputError, match=message):
        read(f"from,A,B,D\n{rows}\n")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: TransitionMatrix("AB", ROWS * [[1], [0.9]]), "row B: it sums to 0.9, not 1"),
        (lambda: TransitionMatrix("ABD", np.eye(3)), "leave default out"),
        (lambda: TransitionMatrix("AB", ROWS, 0), "horizon"),
        (lambda: TransitionMatrix("AB", [[0.1, 0.9, 0], [0.8, 0.1, 0.1]]).over(1), "no generator"),
        (lambda: SMALL.power(0.5), "use `over`"),
        (lambda: SMALL.over(-1), "years"),
        (lambda: SMALL.risk_neutral([0.01, 2]), "spread of B: 2 with recovery 0.4"),
        (lambda: SMALL.risk_neutral(0.01, 40), "recovery of A"),
        (lambda: SMALL.risk_neutral(0.01, 0.4, "row_scaled"), "A: it never defaults"),
        (lambda: read_transitions(SMALL.to_frame().drop(columns="D")), "called D or Default"),
    ],
)
def test_bad_arguments_are_refused(make, message):
    with pytest.raises(jc.InputError, match=message):
        make()


def test_the_published_matrices(shared, tmp_path):
    path = shared("data/sp_1981-2016.csv")
    matrix = read_transitions(path)
    assert matrix.to_frame().loc["CCC", "D"] == approx(26.78 / (100 - 15.39), rel=1e-3)
    assert read_transitions(pd.read_csv(path), horizon=5).to_frame().loc["B", "D"] == approx(
        19.25 / (100 - 40.42), rel=1e-3
    )
    for years in (1, 2, 3, 5, 7, 15):
        each = read_transitions(path, horizon=years)
        exact = linalg.logm(np.asarray(each.probabilities)) / years
        assert each.generator().logarithm == approx(exact, abs=1e-11)
    for years in (10, 20):
        each = read_transitions(path, horizon=years)
        assert np.linalg.eigvals(np.asarray(each.probabilities)).real.min() < 0
        with pytest.raises(jc.InputError, match="no generator"):
            each.generator()
    assert matrix.generator().error < matrix.generator("clipped").error < 2e-4
    spreads = np.array([30, 40, 60, 120, 300, 500, 1100]) / 1e4
    default = np.asarray(matrix.risk_neutral(spreads).matrix.probabilities)[:-1, -1]
    assert 1 - 0.6 * default == approx(np.exp(-spreads), abs=1e-15)
    with pytest.raises(jc.InputError, match="no 4-year matrix; it has 1, 2, 3, 5"):
        read_transitions(path, horizon=4)

    (tmp_path / "transitions.csv").write_bytes(path.read_bytes())
    (tmp_path / "market.toml").write_text("date = 2025-06-16\n")
    (tmp_path / "rates.csv").write_text("currency,instrument,tenor,quote\nUSD,zero,5,0.03\n")
    assert contents(jc.read_market(tmp_path)).ratings.matrix.to_frame().equals(matrix.to_frame())


def test_a_valid_generator_is_recovered():
    rates = np.array([[-0.3, 0.25, 0.05], [0.1, -0.9, 0.8], [0, 0, 0]])
    matrix = TransitionMatrix("AB", linalg.expm(rates / 2), horizon=0.5)
    assert matrix.generator().rates == approx(rates, abs=1e-13)
    years = [0, 0.1, 3, 200]
    assert matrix.over(years) == approx(
        np.array([linalg.expm(rates * t) for t in years]), abs=1e-13
    )
    assert matrix.power(6) == approx(linalg.expm(rates * 3), abs=1e-14)


def test_the_projected_repair_is_the_nearest_valid_row():
    rates, _, logarithm = map(np.asarray, SMALL.generator())
    assert logarithm[0, 2] < 0
    nearest, _ = optimize.nnls(np.array([[-1.0, -1], [1, 0], [0, 1]]), logarithm[0])
    assert rates[0, 1:] == approx(nearest, abs=1e-14)


def test_gradients_match_bumps_and_traced_faults_are_nan():
    def default(x):
        matrix = TransitionMatrix("AB", ROWS + x[0] * np.array([[-1, 1, 0], [1, -2, 1]]))
        return matrix.risk_neutral([x[1], 0.05], x[2]).matrix.over(x[3])[0, -1]

    both, x = jax.jit(jax.value_and_grad(default)), np.array([0.0, 0.001, 0.4, 2.5])
    bumps = [(both(x + h)[0].item() - both(x - h)[0].item()) / 2e-6 for h in 1e-6 * np.eye(4)]
    assert both(x)[1] == approx(np.array(bumps), abs=1e-8)
    assert np.isnan(both(x - [0.5, 0, 0, 0])[0].item())
