"""Functions of each entry: one line for each, with its partial derivatives."""
