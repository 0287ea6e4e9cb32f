"""The constants of the penalised variance function, its band and test, and the outlier rule."""

# The band
LINE_PRIOR = 0.06
"""The prior odds of a straight log variance. More narrows the band, and misses faint features."""
LINE_ROUGHNESS = 0.7
"""No log variance is exactly straight. This roughness lets the line bend by about 0.05, rms."""
MOST_LINE_PROBABILITY = 0.98
"""The most weight that the band ever gives to the line."""
CURVE_DOF = 6.0
"""A curve with b more degrees of freedom than a line has the prior (b / (b + this))³."""
CALIBRATION = (0.91, 1.14)
"""The factor on the posterior's band, with very many rows and with none."""
CALIBRATION_ROWS = 100.0
"""The rows, of normal noise, at which the factor is halfway between those two."""
SKEW = 0.2
"""A band of reach r moves up by this × r² / (5 + 2.5 r), since log variance is skewed upwards."""

# Outliers

OUTLIER_LIMIT = 5.0
"""In local standard deviations, how far from its prediction an outlier lies under normal noise."""
LIMIT_PER_KURTOSIS = 1.0
"""What each unit of excess kurtosis, among the other rows, adds to that limit."""
LIMIT_PER_SKEWNESS = 3.0
"""What each unit of their squared skewness adds to it, on the side of the long tail."""
HIGHEST_OUTLIER_LIMIT = 10.0
"""The limit under the heaviest tails."""
LIMIT_ROWS = 1000
"""With n rows, more than this, what a heavy tail adds is multiplied by (log n / log this)²."""
CANDIDATE_LIMIT = 4.0
"""In robust local standard deviations, the error or difference that has a row examined."""
SCALE_BIN_ROWS = 12
"""Rows in a bin of the local scale, which takes in three bins to either side."""
LONGEST_OUTLIER_RUN = 8
"""More adjacent rows than this, between two abrupt changes, count as trend."""
MOST_OUTLIERS = 0.2
"""The largest share of a series that is dropped."""
LEAST_SPREAD = 0.95
"""Standardized residuals whose root mean square is below this are scaled up to it."""
