"""What comes after the estimate: standard ages, projections and summaries."""
