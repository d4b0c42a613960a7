"""What counts as equal among floats."""

AGE_PLACES = 6
"""Ages are compared to half a minute, so that 0.1 + 0.2 years meets a boundary at 0.3."""
AGE_SLACK = 10.0**-AGE_PLACES
NEARLY_ZERO = 1e-9
"""Far under any real share or count, and far over what arithmetic on floats leaves behind."""
