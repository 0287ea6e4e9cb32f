import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.marks import ignoring_diagnostics
from tests.stats import designs
from varaccessor import DiffvarWarning, datasets


def matrix_of(index, method, **options):
    """An estimator's D, recovered from its answers on unit vectors and on their sums."""
    n = len(index)
    units = np.eye(n)
    probes = pd.DataFrame((units[:, :, None] + units[:, None, :]).reshape(n, -1), index)
    answers = getattr(probes.diffvar, method)(**options).to_numpy().reshape(n, n)
    diagonal = np.diag(answers) / 4
    return (answers - diagonal - diagonal[:, None]) / 2


def member_index(layout):
    rng = np.random.default_rng(0)
    sizes = [9, 9, 9] if layout == "balanced" else [13, 2, 10]
    xs = [designs.positions(rng, n, "grid" if layout == "balanced" else layout) for n in sizes]
    members = np.repeat(range(3), sizes)
    return pd.MultiIndex.from_arrays([members, np.concatenate(xs)], names=["member", "x"])


UNCLIPPED = {"bandwidth": 3, "clip": False}
FORMS = [
    ("rice", {}),
    ("gsj", {}),
    ("gsj", {"spacing": "equal"}),
    ("hkt", {"order": 6}),
    ("fourier", {"smooth": True}),
    ("tong_wang", UNCLIPPED),
    ("partitioning", UNCLIPPED),
    ("sequencing", UNCLIPPED),
    ("covariate_matched", {"bandwidth": 3}),
    ("sample_variance", {}),
    ("averaging", UNCLIPPED),
]


@pytest.mark.filterwarnings("ignore::varaccessor.DiffvarWarning")
@pytest.mark.parametrize(
    ("method", "options", "layout"),
    [
        (method, options, layout)
        for method, options in FORMS
        for layout in ("balanced", "ties", "uneven")
        if (method, layout) not in [("averaging", "ties"), ("sample_variance", "uneven")]
        if (method, layout) != ("averaging", "uneven")
    ],
)
def test_degrees_of_freedom_come_from_the_estimators_matrix(method, options, layout):
    index = member_index(layout)
    d = matrix_of(index, method, group="member", **options)
    assert np.trace(d) == pytest.approx(1)
    series = pd.Series(np.random.default_rng(1).standard_t(2, len(index)), index)

    def dof(method, interval, **options):
        result = series.diffvar.estimate(
            group="member", method=method, interval=interval, **options
        )
        return result["dof"]

    assert dof(method, "chi2", **options) == pytest.approx(1 / np.sum(d**2), rel=1e-9)
    # Dai's interval reveals the estimated kurtosis, on which Dai (17) then depends.
    shares_trend = method in ("sequencing", "sample_variance", "averaging")
    kurtosis = 1 + 2 * len(index) / dof("sequencing" if shares_trend else "tong_wang", "normal")
    variance = 2 * np.sum(d**2) + (kurtosis - 3) * np.sum(np.diag(d) ** 2)
    assert dof(method, "adjusted", **options) == pytest.approx(2 / variance, rel=1e-9)


@ignoring_diagnostics
def test_altman_and_paulsons_degrees_of_freedom():
    nile = datasets.nile()
    exact = nile.diffvar.estimate(method="gsj", interval="chi2", confidence_level=0.9)
    dof = 98**2 / (35 * 98 / 18 - 1)
    assert exact["dof"] == pytest.approx(dof)
    limits = dof * exact["variance"] / stats.chi2.ppf([0.95, 0.05], dof)
    np.testing.assert_allclose(exact[["lower", "upper"]].astype(float), limits)
    assert exact["stderr"] == pytest.approx(exact["variance"] * (2 / dof) ** 0.5)
    assert exact["sd"] ** 2 == pytest.approx(nile.diffvar.gsj())
    assert nile.diffvar.estimate(method="gsj", interval="conservative")["dof"] == pytest.approx(49)
    uneven = nile.drop(1900).diffvar.estimate(method="gsj", interval="conservative")
    assert uneven["dof"] == pytest.approx(97 / 3)


def test_dais_interval():
    frame = pd.DataFrame(np.random.default_rng(2).laplace(size=(50_000, 4)))
    result = frame.diffvar.estimate(group="columns", method="sequencing", interval="normal")
    margin = stats.norm.ppf(0.975) * np.sqrt((6 - 1) / frame.size)
    assert result["variance"] / result["lower"] - 1 == pytest.approx(margin, rel=0.05)
    assert 1 - result["variance"] / result["upper"] == pytest.approx(margin, rel=0.05)


@pytest.mark.parametrize(
    ("method", "interval"), [("rice", "conservative"), ("auto", "conservative"), ("robust", "chi2")]
)
def test_a_combination_without_an_interval_says_so(method, interval):
    with pytest.raises(ValueError, match=f"has no interval='{interval}'.*interval='adjusted'"):
        datasets.nile().diffvar.estimate(method=method, interval=interval)


def test_dais_interval_is_unbounded_on_few_points():
    with pytest.warns(DiffvarWarning, match="no upper limit"):
        result = datasets.nile().head(6).diffvar.estimate(method="tong_wang", interval="normal")
    assert result["upper"] == np.inf


def test_a_clipped_estimate_has_no_interval():
    x = np.linspace(0, 1, 30)
    series = pd.Series(x - np.sin(2 * np.pi * x) / (2 * np.pi), x)
    assert series.diffvar.tong_wang(clip=False) < 0
    with pytest.warns(DiffvarWarning, match="not positive, so it has no interval"):
        result = series.diffvar.estimate(method="tong_wang")
    assert result["variance"] == 0
    assert np.isnan(result["lower"])
    assert np.isnan(result["upper"])


@ignoring_diagnostics
@pytest.mark.parametrize("level", [0.5, 0.95, 0.9999])
@pytest.mark.parametrize("n", [20, 150, 152, 3000, 100_000])
def test_the_limits_are_chi_squared_quantiles(n, level):
    series = pd.Series(np.random.default_rng(0).normal(size=n))
    record = series.diffvar.estimate(method="rice", interval="chi2", confidence_level=level)
    quantiles = stats.chi2.ppf([(1 + level) / 2, (1 - level) / 2], record["dof"])
    wanted = record["variance"] * record["dof"] / quantiles
    assert [record["lower"], record["upper"]] == pytest.approx(wanted, rel=1e-12)
