"""Intervals, and the covariance that totals need."""
