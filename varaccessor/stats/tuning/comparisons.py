"""The interval of a ratio of variances. ``python -m benchmarks.comparisons ratio`` judges them."""

DISPUTED_SHARE = 0.2
"""The factor on the variance of log σ² among the models. A ratio cancels the rest, a bias."""

SLOW_SHARE = 0.2
"""The share of a variance's sampling error that is put down to slow swings of correlated noise."""
