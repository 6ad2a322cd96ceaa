"""Kreisselmeier's filter in an orthonormal basis: its realization, a pass over the data, and gains on its states."""
