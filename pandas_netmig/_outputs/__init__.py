"""Comparisons of methods, ages at the move, diagnoses and summaries."""
