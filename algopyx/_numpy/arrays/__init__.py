"""Making, joining, rearranging, selecting and sorting."""
