"""From a user's frame to a checked array of counts."""
