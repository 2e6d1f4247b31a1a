"""How code is compiled, stack memory and small-matrix algebra: all that knows numba's insides."""
