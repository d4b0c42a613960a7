"""The formulas, as pure array functions that know nothing of pandas."""
