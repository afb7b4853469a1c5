"""Sequential Monte Carlo: sampled histories, their tallies and their statistics."""
