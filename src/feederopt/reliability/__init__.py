"""The analytic and Monte Carlo engines, and the indices that they give."""
