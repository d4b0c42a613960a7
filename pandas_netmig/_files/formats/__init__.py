"""From bytes to sheets of cells, one format to a file."""
