"""Cohorts: lining censuses up, reading cohort frames back, and joining side tables."""
