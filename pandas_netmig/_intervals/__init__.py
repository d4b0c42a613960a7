"""Sources of error, the rule that adds them up, and totals."""
