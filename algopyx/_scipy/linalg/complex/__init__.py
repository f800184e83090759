"""The functions of `scipy.linalg`, for calls with a complex operand."""
