import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter

from benchmarks import kim_zhu as study
from tests import reference_curves as reference
from tests.marks import ignoring_diagnostics
from varaccessor import DiffvarWarning, datasets
from varaccessor.engine.design import Design
from varaccessor.stats.published.kim_zhu.trend import TrendRegression, TrendShape


def noise(shape, correlation=0.0, seed=0):
    """Autoregressive along the last axis, with unit variance."""
    shocks = np.random.default_rng(seed).standard_normal(shape)
    shocks[..., 1:] *= np.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], shocks)


def corrected(data, *args, **options):
    return data.diffvar.variance_function(*args, method="local_variogram", **options)


def kernel(data, *args, **options):
    return data.diffvar.variance_function(*args, method="kernel", **options)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.integers(0, 10**6),
    st.integers(1, 4),
    st.sampled_from([2, 4, 6]),
    st.floats(20, 45),
    st.sampled_from([0.0, 0.05]),
)
def test_local_variogram_equals_the_literal_fit(seed, lag, order, bandwidth, missing):
    rng = np.random.default_rng(seed)
    x = np.flatnonzero(rng.random(110) >= missing).astype(float)
    y = rng.standard_normal(x.size) * (1 + x / 30)
    midpoints, squares = reference.pseudo_residuals(x, y, lag)
    at = np.linspace(midpoints[0] - 0.5, midpoints[-1] + 0.5, 25)
    curve = pd.Series(y, x).diffvar.local_variogram(
        lag=lag, bandwidth=bandwidth, kernel_order=order, at=at
    )
    expected = reference.local_variogram(midpoints, squares, bandwidth, order, at)
    assert_allclose(curve, expected, rtol=1e-7 if order == 6 else 1e-9)


@pytest.mark.parametrize("order", [2, 4, 6])
def test_the_interior_kernel_is_gasser_and_mullers(order):
    y = noise(4001)
    curve = pd.Series(y).diffvar.local_variogram(bandwidth=1000, kernel_order=order, at=[1700])
    u = (np.arange(4000) + 0.5 - 1700) / 1000
    weights = reference.GASSER_MULLER[order](u) * (np.abs(u) < 1) / 1000
    assert curve.iloc[0] == pytest.approx(weights @ np.diff(y) ** 2 / 2, rel=1e-4)


@pytest.mark.parametrize(("order", "degree"), [(2, 1), (4, 2), (6, 4)])
def test_polynomials_come_back_without_bias_at_the_ends_of_a_long_series(order, degree):
    x = np.arange(50_000)
    y = np.append(0, np.cumsum(np.sqrt(2 * (1 + ((x[1:] - 0.5) / 1e4) ** degree))))
    curve = pd.Series(y).diffvar.local_variogram(bandwidth=700, kernel_order=order)
    assert_allclose(curve, 1 + (x / 1e4) ** degree, rtol=1e-7)


def test_kernel_curve_takes_any_spacing():
    rng = np.random.default_rng(1)
    x = np.cumsum(rng.choice([0, 0.5, 1, 2.3], 200))
    y = rng.standard_normal(200)
    at = np.linspace(x[3], x[-4], 30)
    margin = np.median(np.diff(np.unique(x))) / 2
    expected = reference.local_variogram(
        (x[1:] + x[:-1]) / 2, np.diff(y) ** 2 / 2, 25, 2, at, margin
    )
    assert_allclose(kernel(pd.Series(y, x), bandwidth=25, at=at), expected, rtol=1e-9)


def test_members_pool_their_own_differences():
    members = [
        (np.arange(start, stop, dtype=float), noise(stop - start, seed=stop) + 50 * start)
        for start, stop in [(0, 60), (10, 45), (30, 33), (7, 8)]
    ]
    frame = pd.concat(pd.DataFrame({"x": x, "y": y, "g": k}) for k, (x, y) in enumerate(members))
    midpoints, squares = np.hstack([reference.pseudo_residuals(x, y, 1) for x, y in members[:3]])
    curve = frame.diffvar.local_variogram("x", value="y", group="g", bandwidth=15)
    assert_allclose(curve, reference.local_variogram(midpoints, squares, 15, 4, np.arange(60)))


def test_restricted_likelihood_equals_the_dense_formula_across_gaps():
    x = np.flatnonzero(np.random.default_rng(2).random(150) > 0.2).astype(float)
    scale = 1 + x / 100
    y = scale * noise(150, 0.7)[x.astype(int)] + np.sin(x / 30)
    trend = reference.truncated_powers(x, x, 4, 2) / scale[:, None]

    def loss(rho):
        return reference.restricted_deviance(rho, x, y / scale, trend) - np.log(1 - rho**2)

    fitted = TrendRegression(Design.single(x), TrendShape(4, 3), y, scale).correlation()
    assert fitted == pytest.approx(minimize_scalar(loss, bounds=(0, 0.99)).x, abs=1e-3)


@pytest.mark.parametrize("lag", [1, 3])
def test_a_known_correlation_is_counted_once(lag):
    series = pd.Series(noise(300, 0.6))
    semivariance = series.diffvar.local_variogram(lag=lag)
    curve = corrected(series, lag=lag, trend="constant", correlation=0.6)
    assert_allclose(curve, semivariance / (1 - 0.6**lag))


@pytest.mark.parametrize("model", ["exponential", "spherical", "matern", "linear", "empirical"])
@pytest.mark.parametrize(("truth", "lag"), [(0.0, 1), (0.7, 1), (0.7, 2)])
def test_every_model_finds_the_correlation_and_the_level(model, truth, lag):
    x = np.arange(4000)
    series = pd.Series((1 + x / 2000) * noise(4000, truth) + 30 * np.sin(x / 500))
    curve = corrected(series, correlation=model, lag=lag, bandwidth=1000)
    assert curve.attrs["correlation"] == pytest.approx(truth, abs=0.06)
    assert np.mean(curve / (1 + x / 2000) ** 2) == pytest.approx(1, abs=0.2)


def test_matern_follows_noise_that_is_smoother_than_exponential():
    data = study.draw(np.ones_like, lambda d: (1 + d / 0.003) * np.exp(-d / 0.003), 1000, 15, 0)
    curves = corrected(data, "x", trend="constant", correlation="matern")
    assert curves.values.mean() == pytest.approx(1, abs=0.15)


def test_a_steep_linear_trend_is_removed():
    series = pd.Series(noise(400, 0.5))
    steep = corrected(series + 3 * series.index, trend="linear")
    assert_allclose(steep, corrected(series, trend="linear"), rtol=0.03)


def test_short_members_give_an_unbiased_correlation():
    member, x = np.indices((600, 10))
    y = noise((600, 10), 0.5) + member * (1 + x)
    frame = pd.DataFrame({"x": x.ravel(), "y": y.ravel(), "g": member.ravel()})
    curve = corrected(frame, "x", value="y", group="g", trend="linear")
    assert curve.attrs["correlation"] == pytest.approx(0.5, abs=0.06)
    assert curve.mean() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("n", study.TARGETS)
def test_error_on_the_papers_sine_model(n):
    sine = study.SD["sine"]
    for theta, target in zip(study.THETAS, study.TARGETS[n], strict=True):
        data = study.draw(sine, study.exponential(theta), n, 50, 0)
        assert np.median(study.dmse(data, sine, "local_variogram", trend="constant")) <= target


def test_cross_validation_follows_the_curve_and_not_the_correlation_of_the_squares():
    wavy, flat = (
        study.draw(sd, study.exponential(0), 600, 30, 1).diffvar.local_variogram("x", lag=2)
        for sd in (lambda x: 1.3 + np.sin(30 * x), np.ones_like)
    )
    assert np.median(wavy["bandwidth"].values) < 0.12
    assert np.median(flat["bandwidth"].values) > 0.3


@pytest.mark.parametrize(("curve", "tolerance"), [(kernel, 1e-9), (corrected, 0.03)])
@pytest.mark.parametrize("spike", [1e9, 1e37])
@ignoring_diagnostics
def test_a_spike_spoils_only_its_window(curve, tolerance, spike):
    clean = pd.Series(noise(1000, 0.5))
    spoilt = clean.mask(clean.index == 500, spike)
    outside = np.abs(clean.index - 500) > 101
    before, after = (curve(series, bandwidth=100) for series in (clean, spoilt))
    assert_allclose(after[outside], before[outside], rtol=tolerance)
    assert after[500] > 1e12
    assert curve(spoilt).attrs["bandwidth"] > 100


def test_a_stuck_stretch_is_zero_and_leaves_the_correlation_alone():
    series = pd.Series(noise(1500, 0.5))
    series[600:900] = 2.0
    with pytest.warns(DiffvarWarning, match="held"):
        curve = corrected(series, bandwidth=100)
    assert curve[750] == 0
    assert curve.attrs["correlation"] == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize("curve", [kernel, corrected])
@pytest.mark.parametrize("bandwidth", [100, 270, 500])
def test_a_long_gap_with_an_island_is_bridged(curve, bandwidth):
    x = np.r_[0:300, 500, 501, 700:1000]
    y = noise(x.size) + 3.0 * (x == 501)
    bridged = curve(pd.Series(y, x), bandwidth=bandwidth, at=np.arange(300, 700))
    assert bridged.between(0.3, 2.5).all()
    assert_allclose(np.diff(bridged[1:], 2), 0, atol=1e-12)


def test_no_difference_spans_a_long_gap():
    x = np.r_[0:200, 230:400]
    level, stepped = (pd.Series(noise(x.size) + jump * (x > 210), x) for jump in (0, 1000))
    assert_allclose(kernel(stepped, bandwidth=80), kernel(level, bandwidth=80))


def test_scattered_gaps_keep_the_lag_one_correlation():
    series = pd.Series(noise(5000, 0.8)).sample(frac=0.45, random_state=0)
    curve = corrected(series)
    assert curve.attrs["correlation"] == pytest.approx(0.8, abs=0.03)
    assert curve.mean() == pytest.approx(1, abs=0.2)


def test_mauna_loa_with_its_gaps_and_a_duration():
    co2 = datasets.mauna_loa()
    curve = co2.diffvar.local_variogram(bandwidth="1827D")
    assert curve.mean() == pytest.approx((co2.diff() ** 2).mean() / 2, rel=0.02)
    assert corrected(co2).dropna().between(0.02, 1).all()


def test_a_few_ties_are_left_out_whatever_their_order():
    series = pd.Series(noise(203), [*range(200), 20, 77, 77])
    curves = [corrected(data) for data in (series, series[::-1])]
    assert_allclose(*curves)


@pytest.mark.parametrize("curve", [corrected, lambda data: data.diffvar.local_variogram()])
def test_uneven_designs_are_refused(curve, mcycle):
    for series in (mcycle, pd.Series(noise(200), np.random.default_rng(3).random(200))):
        with pytest.raises(ValueError, match=r"too uneven.*method='kernel'"):
            curve(series)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bandwidth": 0}, "bandwidth=0 is out of range"),
        ({"bandwidth": "cv"}, "Give 'gcv', a positive half-width"),
        ({"bandwidth": 0.3}, "narrower than the gaps in x.*from about 4 "),
        ({"bandwidth": "30D"}, "x does not hold times"),
        ({"kernel_order": 3}, "Choose from 2, 4, 6"),
        ({"lag": 0}, "lag=0 is out of range"),
        ({"lag": 93}, "lag=93 is out of range.*from 1 to 92"),
        ({"trend": "cubic"}, "Choose from 'smooth', 'linear', 'constant'"),
        ({"correlation": 1.0}, "between -1 and 1"),
        ({"correlation": "gaussian"}, "Choose from 'exponential'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        corrected(pd.Series(noise(100)), **options)


def test_too_few_points():
    with pytest.raises(ValueError, match="at least 9 observations"):
        kernel(pd.Series(noise(8)))
