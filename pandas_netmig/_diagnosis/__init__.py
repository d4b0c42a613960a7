"""Judging data and methods: by their contracts, against each other, and under misstated ages."""
