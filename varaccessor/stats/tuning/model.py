"""The priors and thresholds of the model of trend, cycle and correlated noise."""

FAMILY_PRIOR = {"ar1": 0.4, "ar1_plus_white": 0.3, "ar2": 0.2, "two_scales": 0.1}
"""The prior probability of each family of noise models."""

MOST_PERSISTENCE = 0.97
"""The largest lag-one correlation of a short series' noise. Anything slower is trend."""

LEAST_DOF, USUAL_DOF, MOST_DOF = 1.35, 20.0, 300.0
"""A smooth trend's degrees of freedom: log-uniform between the first two, at most the last."""

SMOOTH_NOISE_COST = 0.2
DOF_COST = 0.2
"""What each degree of freedom beyond the usual ones takes from the log prior."""

FLATTENING = 0.7
TAILS = 0.5
PATH_FACTOR = 1.0
LEVEL_ALLOWANCE = 1.0

HARMONIC_COST = 2.5
"""The fall in -2 log likelihood that each coefficient of a further harmonic must bring."""

KURTOSIS_PRIOR_NOBS = 30.0
"""The innovations' kurtosis is drawn towards the normal one, as if by this many more of them."""

# Steps

STEP_SIZE = 2.5
"""In standard deviations of the noise, the scale of the Cauchy prior of a step in the level."""

STEP_ODDS = 2.0
"""The prior odds of one more step in the level."""

VARIANCE_STEP_ODDS = 0.5
"""The same for one in the noise."""

# Warnings

AMBIGUITY = 0.42
"""The spread of log σ² over the ways to divide trend from noise, beyond which the call warns."""

TOO_SLOW = 0.3
"""The correlation, at half the slowest time scale allowed, beyond which the call warns."""

SEASONAL_SPREAD = 0.12
"""The least relative spread of the noise's standard deviation over a cycle that gets a warning."""

SEASONAL_CAUTION = 10.0
FAR_BETTER = 20.0
