"""The recordings of a function, their programs, and the search for the one that holds at a point."""
