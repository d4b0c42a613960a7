"""Adjusting survival ratios to each area's own mortality."""
