"""Estimators of net migration, and the steps that revise their estimates."""
