"""The private names that pickles hold. NOTHING HERE MAY BE RENAMED OR REMOVED: a release's pickles open for ever.

Every other name in a new pickle is public. The modules below existed in 0.1.0, whose pickles name them.
"""

import sys
from collections.abc import Callable
from types import ModuleType

from algopyx._diagnosis.check_derivatives import Report
from algopyx._files.saving import named_instance
from algopyx._recordings.fingerprint import FINGERPRINT_REDUCERS
from algopyx._transforms.grad import FUNCTIONS, DerivativeFunction, ProductFunction
from algopyx._utpm.lifting import lift_eigh, lift_qr

Report.__module__ = named_instance.__module__ = __name__

_MODULES_OF_0_1 = {
    "_drivers.checking": "check_derivatives Report",
    "_drivers.control": "root scan",
    "_drivers.custom": "primitive stop_gradient",
    "_drivers.derived": "grad hessian hvp jacobian Derived _Product",
    "_drivers.nans": "find_nan",
    "_drivers.ode": "ode_taylor",
    "_drivers.optimize": "",
    "_drivers.optimize.solvers": "least_squares minimize",
    "_drivers.saving": "_named_instance",
    "_lifting": "lift_eigh lift_qr",
}


class Derived:
    """What 0.1.0 called to make `ax.grad(f)` and its kin again."""

    __module__ = "algopyx._drivers.derived"

    def __new__(cls, function: Callable[..., object], driver: str, patch: bool) -> "Derived":
        return FUNCTIONS[driver](function, patch=patch)  # type: ignore[return-value]


class _Product(Derived):
    __module__ = Derived.__module__


def keep_old_names(public: dict[str, object]) -> None:
    objects = public | {kept.__name__: kept for kept in (Report, Derived, _Product, lift_eigh, lift_qr)}
    objects["_named_instance"] = named_instance
    for path, names in _MODULES_OF_0_1.items():
        module = sys.modules[f"algopyx.{path}"] = ModuleType(f"algopyx.{path}")
        vars(module).update({name: objects[name] for name in names.split()}, __path__=[])
    # A saved tape knows a further argument by the digest of its pickle, so that is still taken under the old names.
    FINGERPRINT_REDUCERS[DerivativeFunction] = lambda f: (Derived, (f._function, f._driver, f._patch))
    FINGERPRINT_REDUCERS[ProductFunction] = lambda f: (_Product, (f._function, f._driver, f._patch))
