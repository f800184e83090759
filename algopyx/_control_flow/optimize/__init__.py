"""The operations of `scipy.optimize`: searches, which have no derivative, and `Implicit`, which gives them one."""
