"""Limits, set well above real use, that turn a runaway input into a quick refusal."""

OLDEST_AGE = 150
"""Beyond every life table, and below the codes that agencies use for totals."""
MOST_CELLS = 100_000_000
"""Cells in the grid of series by age and census, where the rows fill under a twentieth of it."""
MOST_BYTES = 4 * 2**30
"""Size of a file once it is decompressed."""
MOST_SHEET_CELLS = 50_000_000
"""A full Excel sheet of about fifty columns."""
