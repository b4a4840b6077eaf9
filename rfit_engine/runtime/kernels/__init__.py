"""What every numba kernel stands on: compilation, vector arithmetic and random numbers."""
