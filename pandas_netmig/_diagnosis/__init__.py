"""Judging methods: against each other, and under misstated ages."""
