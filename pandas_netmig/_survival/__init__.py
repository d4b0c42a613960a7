"""Survival ratios, and their adjustment to local mortality."""
