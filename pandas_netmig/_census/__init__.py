"""From a user's frame to aligned cohorts, with births, deaths and other side tables."""
