"""Survival ratios and their adjustments."""
