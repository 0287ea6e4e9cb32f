"""Steps that nobody named: in the level, and in the size of the noise."""
