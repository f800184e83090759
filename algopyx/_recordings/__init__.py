"""The recordings of a function: what they hold for, their programs, and the search for the one that holds at a point."""
