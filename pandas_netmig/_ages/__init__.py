"""Verbs that reshape or judge a population before any estimate."""
