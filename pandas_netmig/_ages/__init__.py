"""Verbs that reshape or judge a population's ages before any estimate."""
