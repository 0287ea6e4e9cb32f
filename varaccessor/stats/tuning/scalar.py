"""The tuned constants of the estimators of one variance."""

# The automatic choice. The first two are in standard errors of two candidates' difference.
LEPSKI_THRESHOLD = 3.0
"""A difference beyond this is bias."""
HIDDEN_BIAS = 0.75
"""A bias this large is assumed even where two candidates agree, since chance could hide it."""
BIAS_INFLATION = 3.0
"""The bias bound assumes growth with the squared bandwidth; a jump's bias grows only linearly."""
LEAST_DIFFERENCE_VARIANCE = 0.1
"""Two candidates' difference has at least this share of the wider one's variance."""
REPLICATED_SHARE = 0.4
"""With this share of rows repeating an x, the variance within ties is as precise as gsj."""
POOLING_LEVEL = 0.002
"""Members are pooled unless the test of a shared trend rejects at this level."""

# The kurtosis behind the intervals. A short series mostly understates its tails.
LIGHT_TAIL_ROWS = 2000
"""A negative excess kurtosis is shrunk by N / (N + this)."""
HEAVY_TAIL_INFLATION = 1.5
"""A positive excess kurtosis is multiplied by 1 + this / √N."""

# The robust estimator, in standard deviations.
TRIM = 3.5
"""Residuals beyond this are left out."""
WIDE_TRIM = 4.5
"""The interval widens by the change that trimming here would make: that part may be true noise."""

# Its warning that most values are equal.
EQUAL_SHARE = 0.25
"""This share of successive values must be equal, as when half of all values are."""
TRIMMED_RATIO = 0.7
"""The estimate must also be below this share of gsj."""

# The warning of members that do not share a trend.
MATERIAL_SHARE = 0.1
"""The members' differences must make up this share of the estimate."""
LONGEST_MEMORY = 0.2
"""Noise may take this share of a member's record to decay by 1/e. Anything slower is its trend."""
MEMORY_PENALTY = 6.0
"""What such noise adds to the deviance, as a prior would. It falls in proportion to the memory."""
WHITE_PENALTY = 30.0
"""The penalty rises by this times the share of white noise beside it."""
MOST_OCTAVE_DOF = 150.0
"""An octave's power counts as known to no more than these degrees of freedom."""

# Long gaps in x, which a bandwidth in design points does not count.
LONG_GAP = 20.0
"""A step of more than this many mean steps is a gap."""
MATERIAL_GAPS = 0.25
"""The gaps are left out of the mean step if that shortens it by more than this share."""

# The design effect of members whose noise is correlated.
CORRELATION_LEVEL = 0.004
"""An interval is widened only if the test of uncorrelated members rejects at this level."""
MATERIAL_DESIGN_EFFECT = 1.15
"""It is also left alone if the variance would grow by less than this factor."""
CORRELATION_INFLATION = 2.0
"""ρ² is multiplied by 1 + this / √dof, for the error in its estimate."""
SHARED_ROUGHNESS = 2.0
"""What members share is noise if its residuals alternate by this many standard errors."""

# The warning of noise that the members have in common.
COMMON_NOISE_CAP = 6.0
"""A squared difference of the means counts for at most this many times its expected value."""
WHITE_RATIO = 0.3
"""Fourth differences below this share of the second, in mean square, are taken for trend."""
