"""Each estimator equals its formula, written literally."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from tests import reference
from tests.stats import designs
from tests.stats.designs import arrays
from varaccessor.stats.scalar.hkt import optimal_sequence

pytestmark = pytest.mark.filterwarnings("ignore::varaccessor.DiffvarWarning")
bandwidths = st.sampled_from([2, 3, 5, "cbrt", "sqrt"])


def close(expected):
    return pytest.approx(expected, rel=1e-9, nan_ok=True)


def count(bandwidth, x):
    power = {"cbrt": 3, "sqrt": 2}.get(bandwidth)
    return reference.root(len(set(x)), power) if power else bandwidth


def each(members):
    return [arrays(one) for _, one in members.groupby("member")]


@given(designs.series(), st.integers(1, 10))
def test_fixed_differences(series, order):
    x, y = arrays(series)
    assert series.diffvar.rice() == close(reference.rice(y))
    assert series.diffvar.gsj() == close(reference.gsj(x, y))
    assert series.diffvar.gsj(spacing="equal") == close(reference.gsj(range(len(y)), y))
    assert series.diffvar.hkt(order=order) == close(reference.hkt(y, optimal_sequence(order)))
    assert series.diffvar.fourier() == close(reference.fourier(y))
    assert series.diffvar.fourier(smooth=True) == close(reference.fourier(y, smooth=True))
    residuals = [np.nan, *-reference.gsj_residuals(x, y), np.nan]
    np.testing.assert_allclose(series.diffvar.residuals(), residuals, atol=1e-12)


@pytest.mark.parametrize("order", range(1, 11))
def test_optimal_sequences_hold_to_machine_precision(order):
    d = np.array(optimal_sequence(order))
    assert abs(d.sum()) < 1e-15
    products = np.correlate(d, d, "full")[order:]
    np.testing.assert_allclose(products, [1] + [-1 / (2 * order)] * order, atol=1e-15)


@given(designs.series())
def test_own_sequence_is_scaled_to_unit_norm(series):
    expected = reference.hkt(series.to_numpy(), np.array([1, -3, 3, -1]) / 20**0.5)
    assert series.diffvar.hkt(sequence=[1, -3, 3, -1]) == close(expected)


@given(designs.series(), bandwidths)
def test_pairwise_estimators(series, bandwidth):
    x, y = arrays(series)
    b = count(bandwidth, x)
    expected = close(reference.pairwise(x, y, b))
    assert series.diffvar.tong_wang(bandwidth=bandwidth, clip=False) == expected
    assert series.diffvar.sequencing(bandwidth=bandwidth, clip=False) == expected
    matched = series.diffvar.covariate_matched(bandwidth=bandwidth)
    assert matched == close(reference.covariate_matched(x, y, b))


@given(designs.series(["grid", "gaps", "uneven"]), st.integers(2, 11))
def test_equal_spacing_is_the_lagged_regression(series, b):
    result = series.diffvar.tong_wang(bandwidth=b, spacing="equal", clip=False)
    assert result == close(reference.tong_wang_on_grid(series.to_numpy(), b))


@pytest.mark.parametrize(("n", "cbrt", "sqrt"), [(5, 2, 2), (63, 3, 7), (64, 4, 8), (1000, 10, 31)])
def test_roots_are_exact_integer_parts(n, cbrt, sqrt):
    series = pd.Series(np.random.default_rng(0).standard_normal(n))
    for rule, expected in (("cbrt", cbrt), ("sqrt", sqrt)):
        assert series.diffvar.estimate(method="tong_wang", bandwidth=rule)["bandwidth"] == expected


@given(designs.tables(), st.data())
def test_balanced_repeats(table, data):
    b = data.draw(st.integers(2, len(table) - 1))
    x, y = table.index.to_numpy(), table.to_numpy()
    options = {"group": "columns", "bandwidth": b, "clip": False}
    reordered = table.iloc[:, ::-1]
    assert reordered.diffvar.sequencing(**options) == close(reference.sequencing_balanced(y, b))
    assert table.diffvar.averaging(**options) == close(reference.averaging(x, y, b))
    partitions = [reference.tong_wang_on_grid(member, b) for member in y.T]
    assert table.diffvar.partitioning(**options) == close(np.mean(partitions))
    assert table.diffvar.sample_variance(group="columns") == close(y.var(axis=1, ddof=1).mean())


@given(designs.tables())
def test_sequencing_is_pairwise_unless_balanced_on_a_grid(table):
    options = {"group": "columns", "bandwidth": 2, "clip": False}
    holed, uneven = table.copy(), table.set_axis(table.index**1.3)
    holed.iloc[1, 0] = np.nan
    for frame in (holed, uneven):
        x, y = arrays(frame.T.stack().dropna())
        assert frame.diffvar.sequencing(**options) == close(reference.pairwise(x, y, 2))
    expected = reference.sequencing_balanced(table.to_numpy(), 2)
    assert uneven.diffvar.sequencing(spacing="equal", **options) == close(expected)


@pytest.mark.parametrize("b", [32, 33, 150])
def test_long_balanced_series_under_a_steep_trend(b):
    y = np.random.default_rng(1).standard_normal((9000, 3)) + 0.5 * np.arange(9000)[:, None]
    result = pd.DataFrame(y).diffvar.sequencing(group="columns", bandwidth=b)
    assert result == close(reference.sequencing_balanced(y, b))


@given(designs.members(), bandwidths)
def test_members_keep_their_own_trend(members, bandwidth):
    parts, accessor = each(members), members.diffvar
    sizes = np.array([len(y) for _, y in parts])
    rices, gsjs = [reference.rice(y) for _, y in parts], [reference.gsj(*p) for p in parts]
    assert accessor.rice(group="member") == close(np.average(rices, weights=sizes - 1))
    assert accessor.gsj(group="member") == close(np.average(gsjs, weights=sizes - 2))
    intercepts = [reference.pairwise(x, y, count(bandwidth, x)) for x, y in parts]
    options = {"group": "member", "bandwidth": bandwidth, "clip": False}
    assert accessor.tong_wang(**options) == close(np.average(intercepts, weights=sizes))
    assert accessor.partitioning(**options) == close(np.mean(intercepts))


@given(designs.members(), bandwidths)
def test_unbalanced_members_share_a_trend(members, bandwidth):
    x, y = arrays(members)
    sizes = {len(part[0]) for part in each(members)}
    if len(sizes) > 1:
        result = members.diffvar.sequencing(group="member", bandwidth=bandwidth, clip=False)
        assert result == close(reference.pairwise(x, y, count(bandwidth, x)))
    if len(set(x)) < len(x):
        result = members.diffvar.sample_variance(group="member")
        assert result == close(reference.sample_variance(x, y))


def test_partitioning_is_the_mean_over_every_deal():
    y = np.random.default_rng(2).standard_normal((6, 2))
    deals = []
    for flips in np.ndindex(*[2] * 6):
        dealt = np.where(np.array(flips)[:, None], y[:, ::-1], y)
        deals.append(np.mean([reference.tong_wang_on_grid(part, 2) for part in dealt.T]))
    series = pd.Series(y.ravel(), np.repeat(range(6), 2))
    for seed in range(3):
        assert series.diffvar.partitioning(rng=seed, clip=False) == close(np.mean(deals))


def test_resampled_partitions_average_over_all_draws():
    rng = np.random.default_rng(3)
    ties = [rng.standard_normal(size) for size in (1, 2, 3, 1, 2, 3)]
    draws = [
        reference.tong_wang_on_grid(np.array([t[i] for t, i in zip(ties, pick, strict=True)]), 2)
        for pick in np.ndindex(*map(len, ties))
    ]
    series = pd.Series(np.concatenate(ties), np.repeat(range(6), list(map(len, ties))))
    result = series.diffvar.partitioning(n_resamples=2500, clip=False)
    assert result == pytest.approx(np.mean(draws), abs=4 * np.std(draws) / 50)


@given(designs.series(["grid", "gaps", "uneven"], min_size=30))
def test_cross_validation_minimises_dais_criterion(series):
    x, y = arrays(series)
    scores = {}
    for b in (b for b in (2, 3, 4, 5, 6, 8) if b * b <= len(x)):
        folds = [np.arange(len(x)) % 5 != fold for fold in range(5)]
        same_reach = [b * reference.mean_step(x) / reference.mean_step(x[keep]) for keep in folds]
        parts = [reference.pairwise(x[k], y[k], r) for k, r in zip(folds, same_reach, strict=True)]
        scores[b] = np.sum((np.array(parts) - reference.pairwise(x, y, b)) ** 2)
    result = series.diffvar.estimate(method="tong_wang", bandwidth="cv")
    assert result["bandwidth"] == min(scores, key=scores.get)


@pytest.mark.parametrize(("draw", "kurtosis"), [("normal", 3), ("uniform", 1.8), ("laplace", 6)])
def test_optimal_bandwidth_follows_the_kurtosis(draw, kurtosis):
    frame = pd.DataFrame(getattr(np.random.default_rng(4), draw)(size=(40_000, 4)))
    result = frame.diffvar.estimate(group="columns", method="sequencing", bandwidth="optimal")
    assert result["bandwidth"] == pytest.approx((28 * 40_000 / (4 * (kurtosis - 1))) ** 0.5, 0.05)


def test_a_duration_is_a_number_of_steps():
    y = np.random.default_rng(5).standard_normal((60, 2))
    frame = pd.DataFrame(y, pd.date_range("2020-01-01", periods=60, freq="12h"))
    for method in ("tong_wang", "sequencing", "averaging", "partitioning", "covariate_matched"):
        estimator = getattr(frame.diffvar, method)
        expected = close(estimator(group="columns", bandwidth=6))
        assert estimator(group="columns", bandwidth="3D") == expected
        assert estimator(group="columns", bandwidth=pd.Timedelta(hours=72)) == expected


@pytest.mark.parametrize("spacing", designs.SPACINGS)
def test_smoothing_spline_is_scipys_at_the_best_gcv(spacing):
    rng = np.random.default_rng(6)
    x = designs.positions(rng, 30, spacing)
    y = designs.observe(rng, 3 * x)

    def gcv(log_penalty):
        maker = reference.spline_residual_maker(x, np.exp(log_penalty))
        free = np.trace(maker)
        return np.sum((maker @ y) ** 2) / free**2 if free > 3 else np.inf

    start = min(range(-12, 11, 2), key=gcv)
    best = minimize_scalar(gcv, bounds=(start - 2, start + 2), options={"xatol": 1e-4}).x
    squared = np.linalg.matrix_power(reference.spline_residual_maker(x, np.exp(best)), 2)
    result = pd.Series(y, x).diffvar.estimate(method="smoothing_spline", interval="chi2")
    assert result["variance"] == pytest.approx(y @ squared @ y / np.trace(squared), rel=1e-4)
    assert result["dof"] == pytest.approx(np.trace(squared) ** 2 / np.sum(squared**2), rel=1e-3)


@given(designs.series(["grid", "gaps", "ties"]))
def test_variogram(series):
    x, y = arrays(series)
    table = series.diffvar.variogram(max_lag=4)
    expected = [reference.semivariance(x, y, lag) for lag in range(1, 5)]
    np.testing.assert_allclose(table[["semivariance", "npairs"]], expected, rtol=1e-9)
    assert (table["distance"] == table.index)[table["npairs"] > 0].all()


@given(designs.series())
def test_snr(series):
    x, y = arrays(series)
    assert series.diffvar.snr() == close(y.mean() / reference.gsj(x, y) ** 0.5)


@pytest.mark.parametrize("spacing", ["grid", "uneven"])
@pytest.mark.slow
def test_a_million_points_under_a_steep_trend(spacing):
    rng = np.random.default_rng(7)
    x = designs.positions(rng, 1_000_000, spacing)
    y = 1e6 + 3 * x + rng.standard_normal(x.size)
    series, reach = pd.Series(y, x), 10 * (x[-1] - x[0]) / (x.size - 1) * (1 + 1e-9)
    sums = np.zeros(5)
    for lag in range(1, 45):
        near = x[lag:] - x[:-lag] <= reach
        d, s = (x[lag:] - x[:-lag])[near] ** 2, (y[lag:] - y[:-lag])[near] ** 2 / 2
        sums += d.size, d.sum(), (d * d).sum(), s.sum(), (d * s).sum()
    pairs, t1, t2, total, cross = sums
    assert not near.any()
    expected = (t2 * total - t1 * cross) / (pairs * t2 - t1**2)
    assert series.diffvar.tong_wang(bandwidth=10) == close(expected)
    assert series.diffvar.rice() == close(np.mean(np.diff(y) ** 2) / 2)
    for method in ("gsj", "robust", "smoothing_spline"):
        assert getattr(series.diffvar, method)() == pytest.approx(1, abs=0.008)
