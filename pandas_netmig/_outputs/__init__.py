"""Comparisons, standard ages, projections, summaries and plots."""
