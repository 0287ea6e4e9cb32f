"""The priors and thresholds of the model of trend, cycle and correlated noise."""

FAMILY_PRIOR = {"ar1": 0.4, "ar1_plus_white": 0.3, "ar2": 0.2, "two_scales": 0.1}
"""The prior probability of each family of noise models."""

MOST_PERSISTENCE = 0.97
"""The largest lag-one correlation of a short series' noise. Anything slower is trend."""

LEAST_DOF = 1.2
"""With d degrees of freedom beyond its first, a trend's prior is divided by 1 + (this/d)⁴."""

USUAL_DOF = 20.0
"""The prior of d is log-uniform up to this, or up to a quarter of the rows."""

DOF_COST = 0.2
"""Beyond that, the log prior falls by this × (d - USUAL_DOF)."""

SMOOTH_NOISE_COST = 0.2
"""It also falls by this × (d - 1) × the square of ``NoiseCorrelation.smoothness``."""

HARMONIC_COST = 2.5
"""The fall in -2 log likelihood that each coefficient of a further harmonic must bring."""

KURTOSIS_PRIOR_NOBS = 30.0
"""The excess kurtosis of n errors is shrunk by the factor n / (n + this)."""

# Steps

STEP_SIZE = 2.5
"""In standard deviations of the noise, the scale of the Cauchy prior of a step in the level."""

STEP_ODDS = 0.85
"""The prior odds of one more step in the level."""

STEP_COST_PER_KURTOSIS = 2.0
"""What each unit of the errors' excess kurtosis takes from a step's log odds."""

VARIANCE_STEP_ODDS = 0.5
"""The prior odds of one more step in the noise."""

# Warnings

AMBIGUITY = 0.42
"""The standard deviation of log σ² over the drawn models, beyond which the call warns."""

TOO_SLOW = 0.3
"""The correlation, at half the slowest time scale allowed, beyond which the call warns."""

SEASONAL_SPREAD = 0.12
"""The least relative spread of the noise's standard deviation over a cycle that gets a warning."""

SEASONAL_CAUTION = 10.0
"""The factor on that cycle's p-value, whose test is only approximate."""

FAR_BETTER = 20.0
"""The fall in -2 log likelihood for which a period is taken to have been meant in rows."""
