"""pandas data among traced values: the result keeps its labels and their meaning, or the call is refused."""
