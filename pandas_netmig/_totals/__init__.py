"""Sums of estimates, with their intervals."""
