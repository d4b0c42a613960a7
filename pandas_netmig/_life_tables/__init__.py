"""Life tables: checking, completing, building and interpolating."""
