"""Labels, keys, columns and their pandera contracts."""
