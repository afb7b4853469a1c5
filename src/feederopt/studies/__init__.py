"""The planner's studies. Each gives a result with DataFrames, `notes` and `to_dict()`."""

import lazy_loader

# The public names are listed in __init__.pyi. Each is imported on first use, so that
# a Markov model does not wait for Numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
