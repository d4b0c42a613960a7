"""Projections by cohort-change ratios, and their back-tests."""
