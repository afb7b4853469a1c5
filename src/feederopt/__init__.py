"""Decides where switches, fuses and reclosers belong on a distribution network."""

import lazy_loader

# The public names are listed in __init__.pyi. Each is imported on first use, so that
# `feederopt --help` does not wait for Numba and pymoo.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
