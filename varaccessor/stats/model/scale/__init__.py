"""The size of the noise: along x, over a cycle, across breaks, or against the level."""
