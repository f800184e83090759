"""Series and DataFrames in arithmetic with traced values."""

import numpy as np
import pandas as pd
import pytest
from replay import X, assert_replays, cases

import algopyx as ax

DATA = pd.DataFrame({"t": [0.5, 1.0, 2.0, 3.0], "y": [1.0, np.nan, 0.3, 0.8]}, index=[3, 1, 0, 2])


@pytest.mark.parametrize(
    **cases(
        lambda x: DATA.t * x + x[0] / DATA["t"] + np.exp(np.multiply(DATA.t, x[1])),
        lambda x: ((DATA.y - x[0] * DATA.t) ** 2).sum() + np.mean(DATA.y * x[1]),
        lambda x: (DATA.t * x).std() + np.std(DATA.t * x) + (DATA.y * x).max(),
        lambda x: (DATA.t * x)[0] + (DATA.t * x).iloc[0] * (DATA.t * x).values[1] + sum(DATA.t * x),
        lambda x: (DATA * x[:2]).sum() + (DATA * x[:2])["t"].mean() + np.sum((x[0] * DATA).sum(axis=1)),
        lambda x: (DATA.t * x)[DATA.t > 0.7] + (DATA.t * x)[x > 0].sum(),
        lambda x: DATA.fillna(0) @ x[:2] + DATA.t.dot(x) + x @ DATA.t + np.dot(DATA.t, x),
        lambda x: (DATA.y * x).dropna().cumsum() + (DATA.t * x).diff().sum(),
        lambda x: DATA[DATA.t > x[0]].y.sum() * DATA.loc[DATA.t * x > 1, "t"].sum() * x,
    )
)
def test_pandas_data(f):
    assert_replays(f, X)


@pytest.mark.parametrize(
    **cases(
        lambda x: DATA.t * x + DATA.t.sort_index(),
        lambda x: (DATA.t * x).ewm(2),
    )
)
def test_what_cannot_be_traced_names_the_line(f):
    with pytest.raises(ax.TraceError, match=f"line {f.__code__.co_firstlineno}"):
        ax.trace(f, X)


@pytest.mark.parametrize("series", [lambda x: pd.Series(x * (1 + 2j)), lambda x: pd.Series(x) * (1 + 2j)])
def test_complex_numbers_in_a_series_are_right_or_refused(series):
    x = np.array([0.5, 2.0])
    assert np.allclose(ax.trace(lambda x: series(x).sum().imag, x).gradient(2 * x), 2)
    try:  # before NumPy 2.5, `imag` of an array of objects is zero
        tape = ax.trace(lambda x: series(x).to_numpy().imag + x, x)
    except ax.TraceError as error:
        assert "complex traced number" in str(error)
    else:
        assert np.allclose(tape.jacobian(2 * x), 3 * np.eye(2))
