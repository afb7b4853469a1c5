"""Other tools' networks as problems: a reader gives a `Circuit`, which is then made radial and completed."""
