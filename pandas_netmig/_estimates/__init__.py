"""Estimators, and the steps that complete or constrain their estimates."""
