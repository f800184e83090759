"""The functions that cannot take traced floats, each with its reason and a way out.

Given traced integers or booleans only, they run on the plain values, under a guard.
"""

import numpy as np

from algopyx._numpy.operands import available
from algopyx._tracing.dispatch import refuse

_OF_INTEGERS = (
    "bitwise_and bitwise_count bitwise_or bitwise_xor gcd invert lcm left_shift right_shift "
    "ix_ packbits unpackbits ravel_multi_index unravel_index"
)

_WAYS_OUT = [
    (np, _OF_INTEGERS, "it takes integers or booleans. Convert with astype(int), or compare first"),
    (np, "histogram2d histogramdd", "use np.bincount with weights, on bin numbers from np.digitize"),
    (np, "min_scalar_type", "every traced float is a float64. Use np.result_type"),
    (np, "save savetxt savez savez_compressed", "a replay would not write the file. Save the tape's result instead"),
    (
        np,
        "frombuffer fromfile fromfunction fromiter fromstring genfromtxt loadtxt",
        "it makes a plain array. Build one of traced numbers with np.array or np.stack",
    ),
    (
        np,
        "busday_count busday_offset datetime_as_string is_busday isnat",
        "it works on dates. Convert them to floats before the trace",
    ),
]
for _module, _names, _way_out in _WAYS_OUT:
    for _function in available(_module, *_names.split()):
        refuse(_function, _way_out)
