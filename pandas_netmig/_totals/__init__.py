"""Totals and rates."""
