"""Column names, age, sex and time labels, and numbers written as text."""
