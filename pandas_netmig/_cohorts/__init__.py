"""Cohorts: lining censuses up, laying them out as a frame, and reading that frame back."""
