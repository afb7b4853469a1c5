"""Prices, damage curves and present values."""
