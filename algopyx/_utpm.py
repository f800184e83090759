"""Matrix Taylor polynomials that work directly with NumPy's functions."""

from algopyx._drivers.polynomial import Polynomial


class UTPM(Polynomial):
    """`data[d, p]` is Taylor coefficient `d` in direction `p`."""

    __module__ = "algopyx"
