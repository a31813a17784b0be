"""Numba loops over plain arrays. Internal."""
