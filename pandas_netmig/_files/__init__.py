"""Reading what agencies publish."""
