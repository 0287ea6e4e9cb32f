"""The constants of the warnings."""

# Autocorrelation

BLOCK = 256
"""The most points in a block of the spectral check. Each block has its own trend and scale."""

TREND_SHARE = 0.4
"""The share of a block's frequencies, from the lowest, that a trend may occupy."""

PLATEAUS = (15.0, 60.0, 400.0, 1e4, 1e6)
"""How far above the noise's spectrum that of a fast trend may lie. Lower would mimic AR(1)."""

TREND_PRIORS = (1.0, 0.5, 0.5)
"""The prior weights of a spline, a fast curve and a single wave."""
BAYES_FACTOR = 8.0
"""The evidence for autocorrelation that flags a series of 100 points. It falls as 1/n up to 250."""

# Cycles

LINE_LEVEL = 5e-4
"""The nominal chance that a spectrum without a line is said to have one."""
FAINT_LINE_LEVEL = 0.05
"""A fainter line is not named, but is kept from passing for autocorrelation."""

CALENDAR_LEVEL = 2e-3
"""The same for a day, a week or a year, which a time axis has tested directly."""
SHARPNESS = 6.0
"""A line's least height over the nearest ordinates, which tells it from a broad peak."""

# Outliers and steps

OUTLIER_SURPRISE = 10.0
"""How fast an outlier's log p-value falls with its distance, in units of the rule's limit."""

STEP_MARGIN = 1.2
"""In standard deviations, how far a rise must exceed the largest by chance to be examined."""

CLEAR_STEP = 6.0
"""The log odds of a step that gets a warning."""

MATERIAL_STEP = 2.5
"""And its least size, in standard deviations of the noise."""

# What is worth a warning
MATERIAL = 0.15
"""The share that a cycle must add to the noise variance."""
LEAST_EXCESS = 50.0
"""What outliers must add to the sum of squares, in variances. A long series needs 2√n."""

LOCALLY_MATERIAL = 100.0
"""For a curve, this much is always enough."""
