"""SideTable tables: births, deaths, factors and totals that are joined to the data by its keys."""
