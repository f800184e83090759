"""What runs in place of pandas' own functions when they are given traced values.

Each gets the original, and calls it with what pandas understands. Any other function refuses a traced Series.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from algopyx._pandas.groups import TracedGroups, plain_key, row_numbers
from algopyx._pandas.traced import TracedPandas, as_pandas, matrix_product, refuse, refuse_if_it_matters
from algopyx._tracing.convert import FLOAT, as_array, concrete, dtype_of, is_traced
from algopyx._tracing.core import Scalar, Traced, perform
from algopyx._tracing.to_plain import module_of

Function = Callable[..., Any]
_FLOATS = ("float", "float64")


def _index(original: Function, key: object, *args: Any, **kwargs: Any) -> Any:
    """Every index of pandas data passes through here: `data[data.t > x[0]]` gets a plain mask, under a guard."""
    if callable(key):
        key = original(key, *args, **kwargs)
    if type(key) is TracedPandas:
        return perform("indexing", as_pandas, key)
    return perform("indexing", concrete, key) if isinstance(key, Traced) and dtype_of(key).kind != "f" else key


def _with_labels(operand: Any) -> Any:
    if type(operand) is dict and any(type(item) is TracedPandas for item in operand.values()):
        return {key: as_pandas(item) for key, item in operand.items()}
    if type(operand) in (list, tuple) and any(type(item) is TracedPandas for item in operand):
        return type(operand)(map(as_pandas, operand))
    return as_pandas(operand)


def _aligning(original: Function, /, *args: Any, **kwargs: Any) -> Any:
    """pandas pairs the labels itself, and computes on a column of traced numbers one by one."""
    return original(*map(_with_labels, args), **{key: _with_labels(value) for key, value in kwargs.items()})


def _is_missing(original: Function, operand: Any, inf_as_na: bool = False) -> Any:
    """pandas takes no object but a float for NaN, and would then not skip it."""
    if inf_as_na:  # which pandas 2 passes
        refuse("the option use_inf_as_na")
    if isinstance(operand, Traced):
        return np.isnan(operand) if type(operand) is TracedPandas else perform("isna", concrete, np.isnan(operand))
    missing = original(operand)
    if type(operand) is np.ndarray:
        places = [k for k, item in enumerate(operand.flat) if isinstance(item, Scalar)]
        missing.flat[places] = perform("isna", concrete, np.isnan(as_array(list(operand.flat[places]))))
    return missing


def _reduce(original: Function, data: Any, *args: Any, **kwargs: Any) -> Any:
    """`mean` and its kin would turn a column of traced numbers into floats."""
    name = args[1] if len(args) > 1 else kwargs.get("name")
    if data.dtype != object or name not in ("mean", "median", "std", "var") or not is_traced(data.to_numpy()):
        return original(data, *args, **kwargs)
    options = {key: kwargs[key] for key in ("skipna", "ddof") if key in kwargs}
    return getattr(TracedPandas(perform(name, as_array, data.to_numpy()), [data.index]), name)(**options)


def _group(original: Function, data: Any, by: Any = None, *args: Any, **kwargs: Any) -> Any:
    """pandas' compiled code for groups takes no object but a float for NaN, and would then not skip it."""
    columns = [data] if data.ndim == 1 else [data.iloc[:, k] for k in _traced_columns(data)]
    if any(column.dtype == object and is_traced(column.to_numpy()) and column.isna().any() for column in columns):
        data = data.mask(data.isna().to_numpy())
    return original(data, perform("groupby", plain_key, data, by), *args, **kwargs)


def _traced_columns(frame: Any) -> list[int]:
    return [k for k, dtype in enumerate(frame.dtypes) if dtype.kind == "O" and is_traced(frame.iloc[:, k].to_numpy())]


def _select_by_dtype(original: Function, data: Any, *args: Any, **kwargs: Any) -> Any:
    """`data` is a DataFrame, or its manager of blocks."""
    if any(is_traced(block.values) for block in getattr(data, "_mgr", data).blocks):
        refuse_if_it_matters("choosing columns by dtype, which is object for traced numbers,")
    return original(data, *args, **kwargs)


def _of_groups(original: Any, groups: Any, *args: Any, **kwargs: Any) -> Any:
    """pandas has only compiled code for these, which would turn a column of traced numbers into floats."""
    data, grouper = groups.obj, getattr(groups, "_grouper", None)
    if (
        data.ndim != 1
        or data.dtype != object
        or not groups.as_index
        or grouper is None
        or not is_traced(data.to_numpy())
    ):
        return original(groups, *args, **kwargs)
    traced = TracedPandas(perform("groupby", as_array, data.to_numpy()), [data.index], data.name)
    rows = row_numbers(traced).groupby(grouper, sort=groups.sort, observed=groups.observed, dropna=groups.dropna)
    method = getattr(TracedGroups(traced, rows, is_resampled=False), original.function.__name__)
    return as_pandas(method(*args, **{name: given for name, given in kwargs.items() if name != "numeric_only"}))


def _as_floats(original: Any, data: Any, dtype: Any = None, *args: Any, **kwargs: Any) -> Any:
    """`astype`, `to_numpy` and `__array__` give traced floats for a column of traced numbers, except to pandas."""
    caller: Any = sys._getframe(1).f_back  # beyond the hook, which has the globals of pandas
    while caller and module_of(caller).startswith("algopyx._patches."):
        caller = caller.f_back
    is_float = any(dtype is kind for kind in (float, np.float64, FLOAT)) or (type(dtype) is str and dtype in _FLOATS)
    if not is_float or args or kwargs.keys() - {"copy"} or (caller and module_of(caller).startswith("pandas.")):
        return original(data, dtype, *args, **kwargs)
    if not is_traced(held := data.to_numpy()):
        return original(data, dtype, *args, **kwargs)
    array = perform(original.function.__name__, as_array, held).astype(float)
    if original.function.__name__ != "astype":
        return array
    return TracedPandas(array, list(data.axes), data.name if data.ndim == 1 else None)


def _dot(original: Function, data: Any, other: Any) -> Traced:
    return perform("dot", matrix_product, data, other)


# By module and attribute path. Missing names are skipped.
ON_TRACED: dict[tuple[str, str], Function] = {
    ("pandas", "DataFrame.dot"): _dot,
    ("pandas", "Series.dot"): _dot,
    ("pandas.core.dtypes.missing", "_isna"): _is_missing,
    ("pandas.core.dtypes.missing", "_isna_array"): _is_missing,
}
for _path in (
    *("DataFrame.__setitem__", "DataFrame.insert", "DataFrame._flex_arith_method", "DataFrame._flex_cmp_method"),
    *("Series.__setitem__", "Series._flex_method", "core.generic.NDFrame.clip", "core.generic.NDFrame.fillna"),
    "core.indexing._LocationIndexer.__setitem__",
    *(f"core.groupby.generic.{kind}GroupBy._wrap_applied_output" for kind in ("Series", "DataFrame")),
):
    ON_TRACED["pandas", _path] = _aligning
# These may find traced values in a dict or a column, or get them from a function.
ON_EVERY_CALL: dict[tuple[str, str], Function] = {
    ("pandas.core.common", "apply_if_callable"): _index,
    ("pandas", "DataFrame.__init__"): _aligning,
    ("pandas", "Series.__init__"): _aligning,
    ("pandas", "Series._reduce"): _reduce,
    ("pandas", "core.apply.FrameApply.wrap_results"): _aligning,
    ("pandas", "concat"): _aligning,
    **{
        ("pandas", f"{kind}.{name}"): _as_floats
        for kind in ("DataFrame", "Series")
        for name in ("__array__", "astype", "to_numpy")
    },
    ("pandas", "DataFrame.groupby"): _group,
    ("pandas", "Series.groupby"): _group,
    ("pandas", "DataFrame.select_dtypes"): _select_by_dtype,
    ("pandas", "core.internals.managers.BlockManager.get_numeric_data"): _select_by_dtype,
    **{("pandas", f"core.groupby.groupby.GroupBy.{name}"): _of_groups for name in ("cumprod", "cumsum", "std")},
}
