"""The filter and the smoother against dense algebra, and against statsmodels."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.structural import UnobservedComponents

from varaccessor.engine.design import Design
from varaccessor.kernels import statespace_smoother as smoother
from varaccessor.stats.model import correlations
from varaccessor.stats.model.log_variance import LogVarianceCurve
from varaccessor.stats.model.solver import LANES, LaneSum, Models, System, UnseenRows


def in_every_lane(one, roughness):
    return Models(
        correlations.NoiseCorrelation(*(np.full((1, LANES), n) for n in one)),
        np.full((1, LANES), roughness),
    )


def spline_covariance(x):
    """Of an integrated Wiener process that starts at the first x."""
    low, high = np.minimum.outer(x - x[0], x - x[0]), np.maximum.outer(x - x[0], x - x[0])
    return low**2 * (3 * high - low) / 6


def dense(x, weights, seen, one, roughness):
    decay, bend, share, skew = one
    lag, root = np.abs(x[:, None] - x), np.sqrt(complex(bend)) + 1e-9
    correlation = np.exp(-decay * lag) * (
        share * np.cosh(root * lag) + skew * np.sinh(root * lag) / root
    )
    correlation = correlation.real + (1 - share) * np.eye(x.size)
    trend, line = roughness * spline_covariance(x), np.vander(x - x[0], 2)
    whole = trend + correlation / np.outer(weights, weights)
    inverse = np.linalg.inv(whole[np.ix_(seen, seen)])
    information = line[seen].T @ inverse @ line[seen]
    to_line = np.linalg.solve(information, line[seen].T @ inverse)
    projection = inverse - inverse @ line[seen] @ to_line

    def posterior(prior):
        rest = line - prior[:, seen] @ inverse @ line[seen]
        covariance = prior - prior[:, seen] @ inverse @ prior[seen]
        return prior[:, seen] @ projection + line @ to_line, covariance + rest @ np.linalg.solve(
            information, rest.T
        )

    log_det = np.linalg.slogdet(information)[1] - np.linalg.slogdet(inverse)[1]
    return SimpleNamespace(
        P=projection, log_det=log_det, R=correlation, trend=posterior(trend), new=posterior(whole)
    )


@settings(max_examples=12)
@given(st.integers(0, 3), st.sampled_from([0.0, 1e-4, 0.3]), st.integers(0, 10**6))
def test_the_likelihood_and_the_smoother_equal_dense_algebra(family, roughness, seed):
    rng, n = np.random.default_rng(seed), 40
    x = np.cumsum(0.2 + rng.exponential(size=n))
    x[9], weights, values = x[8], rng.uniform(0.5, 2, n), rng.normal(size=(n, 3))
    drawn = correlations.from_cube(
        np.array([[family]]), rng.uniform(0.1, 0.9, (1, 1, 4)), np.array([0.97]), np.array([True])
    )
    one, seen = [part.item() for part in drawn[0]], ~np.isin(np.arange(n), [17, 18, 39])
    system = System(
        Design.single(x[seen]), values[seen], np.ones(1), 2, np.zeros((1, 2)), weights[seen]
    )
    models, truth = in_every_lane(one, roughness), dense(x, weights, seen, one, roughness)

    solution, gram = system.solve(models, whole=True), values[seen].T @ truth.P @ values[seen]
    beta = np.linalg.solve(gram[1:, 1:], gram[1:, 0])
    assert_allclose(solution.coefficients[0, :, 5], beta, atol=1e-7)
    assert_allclose(solution.squares, gram[0, 0] - beta @ gram[1:, 0], rtol=1e-7)
    assert_allclose(solution.covariance[0], np.linalg.inv(gram[1:, 1:]), atol=1e-7)
    constant = 2 * np.log(weights[seen][2:]).sum() - 2 * np.log(x[1] - x[0])
    expected = truth.log_det + np.linalg.slogdet(gram[1:, 1:])[1] + constant
    assert_allclose(solution.log_det, expected, atol=1e-6)

    y, steps = values[seen, 0], x[seen][:, None] >= x[seen]
    names = (
        "LEVEL LEVEL_VARIANCE SPIKE SPIKE_VARIANCE STEP STEP_VARIANCE SURPRISE SURPRISE_VARIANCE"
    )
    wanted = [LaneSum(getattr(smoother, name)) for name in names.split()]
    places = UnseenRows(x[~seen], np.zeros(3, int), values[~seen], weights[~seen])
    rows, asked, totals = system.smooth(models, np.ones((1, 1, LANES)), wanted, places)
    (hat, covariance), (forecast, spread) = truth.trend, truth.new
    assert_allclose(rows[0], (hat @ y)[seen], atol=1e-7)
    assert_allclose(rows[1, 1:], np.diag(covariance)[seen][1:], rtol=1e-6)
    assert_allclose(rows[2] * weights[seen], truth.P @ y, atol=1e-7)
    assert_allclose(rows[3] * weights[seen] ** 2, np.diag(truth.P), atol=1e-7)
    assert_allclose(rows[4, 10:], (steps.T @ truth.P @ y)[10:], atol=1e-7)
    assert_allclose(rows[5, 10:], np.diag(steps.T @ truth.P @ steps)[10:], atol=1e-7)
    assert_allclose(asked[0], (hat @ y)[~seen], atol=1e-7)
    assert_allclose(asked[6], (values[:, 0] - forecast @ y)[~seen], atol=1e-7)
    assert_allclose(asked[7], np.diag(spread)[~seen], rtol=1e-6)
    assert_allclose(2 + totals[smoother.DOF], np.trace(hat[seen]), rtol=1e-6)

    tilts, alone = rng.normal(size=seen.sum()), np.eye(4)[None, :, 3:]
    moved = system.smooth(models, alone, wanted[:1], None, tilts)[0][0]
    assert_allclose(moved, covariance[np.ix_(seen, seen)] @ tilts, atol=1e-4)
    correlation = truth.R[np.ix_(seen, seen)]
    sums = np.array(system.inflation(models))[:, 0, 0]
    assert_allclose(sums, [correlation.sum(0).mean(), (correlation**2).sum(0).mean()], rtol=1e-7)


@pytest.mark.parametrize(("level", "lines"), [("fixed intercept", 1), ("deterministic trend", 2)])
def test_a_long_series_with_gaps_equals_unobserved_components(level, lines):
    """AR(1) plus white noise. It is longer than the smoother's block, so checkpoints are used."""
    rng, n, phi, share = np.random.default_rng(0), 1300, 0.8, 0.6
    y = np.where(rng.random(n) < 0.1, np.nan, rng.normal(size=n) + np.arange(n) / 500)
    y[:3], seen = [0.3, -1.0, 0.5], np.flatnonzero(np.append([True] * 3, ~np.isnan(y[3:])))
    peer = UnobservedComponents(
        y, level=True, trend=lines == 2, irregular=True, autoregressive=1, use_exact_diffuse=True
    ).smooth([1 - share, share * (1 - phi**2), phi])
    system = System(Design.single(seen * 1.0), y[seen, None], np.ones(1), lines, np.zeros((1, 0)))
    models = in_every_lane([-np.log(phi), 0.0, share, 0.0], 0.0)
    solution = system.solve(models)
    ours = -(solution.squares + solution.log_det + (seen.size - lines) * np.log(2 * np.pi)) / 2
    assert_allclose(ours, peer.llf_obs[lines:].sum(), rtol=1e-9, err_msg=level)
    wanted = [LaneSum(smoother.LEVEL), LaneSum(smoother.LEVEL_VARIANCE)]
    mean, variance = system.smooth(models, np.ones((1, 1, LANES)), wanted)[0]
    assert_allclose(mean, peer.smoothed_state[0, seen], atol=1e-8)
    assert_allclose(variance[2:], peer.smoothed_state_cov[0, 0, seen[2:]], rtol=1e-6)


@pytest.mark.parametrize("jump", [np.nan, 31.0])
def test_the_log_variance_maximises_the_penalised_gamma_likelihood(jump):
    x = np.arange(80.0)
    squares = np.random.default_rng(1).normal(size=80) ** 2 * (1 + 8 * (x > 30))
    curve = LogVarianceCurve.fit(
        x, np.array([0, 80]), squares, np.ones(80), np.array([[jump]]), False
    )
    nodes, w = curve.nodes, curve.weights
    place, jumps = np.cumsum(nodes.gaps.clip(0)), -np.cumsum(nodes.gaps.clip(None, 0))
    line = 1e7 * np.vander(place, 2) @ np.vander(place, 2).T
    for k in (0, 7, 15):
        prior = (
            curve.roughness[0, k] * spline_covariance(place) + np.minimum.outer(jumps, jumps) + line
        )
        mode, gain = curve.modes[:, k], prior @ np.linalg.inv(np.eye(w.size) + w[:, None] * prior)
        assert_allclose(
            gain @ (w * mode + nodes.sums(squares) * np.exp(-mode) - w), mode, atol=0.01
        )
        assert_allclose(curve.variances[:, k], np.diag(gain), rtol=1e-3)
