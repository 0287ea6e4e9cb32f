"""The interval of a ratio of variances. ``python -m benchmarks.comparisons ratio`` judges them."""

DISPUTED_SHARE = 0.2
"""How much of the models' disagreement counts. Most of it is a bias that a ratio cancels."""

SLOW_SHARE = 0.2
"""How much of a variance's sampling error comes from swings that are too slow for the lags."""
