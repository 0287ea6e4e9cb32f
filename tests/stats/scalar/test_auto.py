"""Small versions of benchmarks/tables.py and benchmarks/intervals.py, and auto on real data."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import intervals, tables
from benchmarks.mean_models import KIM_OGDEN, published
from varaccessor import datasets

pytestmark = pytest.mark.filterwarnings("ignore::varaccessor.DiffvarWarning")

DAI = published("dai")
KIM_OGDEN_TABLE = published("kim_ogden").set_index("model")


@pytest.mark.slow
@pytest.mark.parametrize("number", DAI.index[::5])
def test_auto_is_near_the_best_entry_of_dais_tables(number):
    row = DAI.loc[number]
    measured, _ = tables.dai_row(row, ["auto"], 4000)["auto"]
    assert measured <= 1.25 * row.iloc[5:].min()


@pytest.mark.slow
@pytest.mark.parametrize("model", KIM_OGDEN)
def test_auto_is_near_the_best_entry_of_kim_and_ogdens_table(model):
    measured, _ = tables.kim_ogden_row(model, ["auto"], 4000)["auto"]
    assert measured <= 1.3 * KIM_OGDEN_TABLE.loc[model].min()


def assert_within_monte_carlo_error(figures, measured, runs, rounding):
    """Both papers made 1,000 runs, whose error adds to ours."""
    for column, (mean, error) in measured.items():
        both = error * np.sqrt(1 + runs / 1000)
        assert abs(mean - figures[column]) <= 3 * both + rounding, column


@pytest.mark.slow
@pytest.mark.parametrize("number", [*DAI.index[:40:3], *DAI.index[40:]])
def test_dais_tables_reproduce(number):
    row = DAI.loc[number]
    figures = row.iloc[5:].dropna().drop("smoothing_spline")
    measured = tables.dai_row(row, list(figures.index), 2000)
    assert_within_monte_carlo_error(figures, measured, 2000, 0.005)


@pytest.mark.parametrize("model", KIM_OGDEN)
def test_kim_and_ogdens_table_reproduces(model):
    # docs/validation/tables.md says what seems amiss with the printed figures that are left out.
    figures = KIM_OGDEN_TABLE.loc[model].drop("hkt 3")
    figures = figures.rename({"tong_wang cbrt": "tong_wang 5"})  # the paper rounds 100^⅓
    if model == 2:
        figures = figures[~figures.index.str.startswith("tong_wang")]
    measured = tables.kim_ogden_row(model, list(figures.index), 2000)
    assert_within_monte_carlo_error(figures, measured, 2000, 0.0005)


@pytest.mark.slow
@pytest.mark.parametrize(("errors", "least"), [("normal", 0.93), ("t8", 0.92)])
@pytest.mark.parametrize(
    ("method", "design"),
    [
        *((method, "uneven") for method in ("auto", "rice", "gsj", "hkt", "tong_wang", "robust")),
        *((method, "repeated") for method in intervals.REPEATED),
    ],
)
def test_the_default_interval_covers(method, design, errors, least):
    cube = intervals.simulate(200, errors, "sine", design, 3000)
    assert least <= intervals.coverage(cube, method) <= 0.97


def test_auto_is_not_fooled_by_the_seasons_of_mauna_loa():
    co2 = datasets.mauna_loa()
    assert 0.5 < co2.diffvar.estimate()["variance"] / 0.074657 < 2


def test_auto_leaves_out_the_offsets_of_sleep_study(sleepstudy):
    result = sleepstudy.diffvar.estimate(group="Subject")
    assert result["method"] in ("gsj", "tong_wang")
    assert 350 < result["variance"] < 650  # A shared trend gives 2234.


def test_auto_pools_members_only_where_they_share_a_trend():
    trials = datasets.synthetic_trials()
    trials["shifted"] = trials["response"] + 5.0 * pd.factorize(trials["subject"])[0]
    result = trials[trials["arm"] == "control"].diffvar.estimate(
        "day", group="subject", value=["response", "shifted"]
    )
    assert result["method"].tolist() == ["sequencing", "tong_wang"]
    assert ((result["lower"] < 1) & (result["upper"] > 1)).all()


@pytest.mark.parametrize("period", [8, 40, 400])
def test_the_reported_method_and_bandwidth_give_the_reported_variance(period):
    x = np.arange(400)
    series = pd.Series(
        4 * np.sin(2 * np.pi * x / period) + np.random.default_rng(0).normal(size=400)
    )
    result = series.diffvar.estimate()
    options = {} if np.isnan(result["bandwidth"]) else {"bandwidth": result["bandwidth"]}
    by_name = getattr(series.diffvar, result["method"])(**options)
    assert by_name == pytest.approx(result["variance"], rel=1e-9)
