"""Small Markov models, in continuous or discrete time."""
