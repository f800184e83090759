"""Saved, pickled and copied tapes, and files that must be refused."""

import copy
import os
import pickle
import struct
import subprocess
import sys
from collections import namedtuple
from dataclasses import dataclass

import numpy as np
import pytest
from checker import leaves
from numpy.testing import assert_array_equal
from rows import ROWS
from saved import bytes_of, loaded, opened, sealed

import algopyx as ax
from algopyx._files.fields import from_json
from algopyx._tape.routine import Routine

X = np.array([0.5, 1.0, 2.0])
Fit = namedtuple("Fit", ["total", "parts"])


def model(x):
    return np.sum(np.exp(x[1:] * [1.0, 2.0]) @ np.arange(4.0).reshape(2, 2))


def nodes_of(tape):
    """All that the planner reads of a tape, node by node."""
    routine = tape._cache.recordings[0].routine
    graph = routine.graph
    needed = np.flatnonzero(graph.needed([*routine.inputs, *routine.outputs, *graph.effects])).tolist()
    number = {node: k for k, node in enumerate(needed)}
    return [(graph.kind(node), graph.shape(node), [number[arg] for arg in graph.args(node)]) for node in needed]


@pytest.mark.parametrize("name", ROWS)
def test_a_loaded_tape_is_the_same_to_the_bit(name):
    x = np.array(ROWS[name].x, float)
    tape = ax.trace(ROWS[name].f, x)
    try:
        data = bytes_of(tape)
    except TypeError as error:
        assert "callback" in str(error)
        return
    again = loaded(data)
    assert nodes_of(again) == nodes_of(tape)
    assert bytes_of(again) == data
    for actual, expected in zip(leaves(again.jvp(x, x)), leaves(tape.jvp(x, x)), strict=True):
        assert actual.tobytes() == expected.tobytes()


def test_another_process_gets_the_same_bits(tmp_path):
    tape = ax.trace(model, X)
    tape.save(tmp_path / "model.tape")
    code = f"import algopyx, sys; print(algopyx.load(sys.argv[1]).hessian({X.tolist()}).tobytes().hex())"
    output = subprocess.check_output([sys.executable, "-c", code, tmp_path / "model.tape"], text=True)
    assert output.strip() == tape.hessian(X).tobytes().hex()


def test_every_branch_is_saved_and_another_is_an_error():
    def f(x):
        if x > 1:
            return x**2
        return x**3 if x > 0 else -x

    tape = ax.trace(f, 2.0)
    tape(0.5)
    again = pickle.loads(pickle.dumps(tape))
    assert (again.gradient(3.0), again.gradient(0.25)) == (6.0, 3 / 16)
    with pytest.raises(ax.BranchError, match="if x >"):
        again(-1.0)
    assert copy.deepcopy(tape)(-1.0) == copy.copy(tape)(-1.0) == 1.0


def test_structures_and_further_arguments():
    def f(x, scale, power, rows):
        return Fit(scale * np.sum(x["a"][rows] ** power), {(1, "b"): x[2][0], None: x[2][1] * 2})

    x, rows = {"a": X, 2: (1.0, X)}, np.array([0, 2])
    again = loaded(bytes_of(ax.trace(f, x, 1.0, 2, rows)))
    result = pickle.loads(pickle.dumps(again(x, 3.0, 2, rows)))
    assert type(result).__name__ == "Fit" and result.total == 12.75 and result.parts[1, "b"] == 1.0
    assert_array_equal(result.parts[None], 2 * X)
    for other in [(3.0, 3, rows), (3.0, 2, rows[::-1])]:
        with pytest.raises(ax.BranchError):
            again(x, *other)


def test_constants_keep_their_bits():
    constants = np.array([-0.0, np.nan, np.inf, 5e-324])
    again = loaded(bytes_of(ax.trace(lambda x: (constants, -0.0, np.zeros((0, 2))), 1.0)))
    assert [y.tobytes() for y in again(1.0)] == [constants.tobytes(), np.float64(-0.0).tobytes(), b""]


def test_what_is_not_data_says_so(tmp_path):
    with pytest.raises(TypeError, match="argument model is a Python callback"):
        ax.trace(lambda x, f: f(x), X, model).save(tmp_path / "tape")
    with pytest.raises(TypeError, match="only data"):
        ax.trace(lambda x: {frozenset(): x}, X).save(tmp_path / "tape")
    square = ax.primitive(np.square, lambda x, dx: 2 * x[0] * dx[0])
    for f in (square, lambda x: ax.scan(lambda state, _: (square(state), None), x, length=2)[0]):
        with pytest.raises(TypeError, match="holds a Python callback"):
            ax.trace(f, X).save(tmp_path / "tape")
    assert not os.listdir(tmp_path)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    ax.trace(np.sum, X).save(tmp_path / "tape")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        ax.trace(model, X).save(tmp_path / "tape")
    assert os.listdir(tmp_path) == ["tape"] and ax.load(tmp_path / "tape")(X) == 3.5


def test_saving_keeps_links_and_permissions(tmp_path):
    (tmp_path / "tape").touch(0o600)
    (tmp_path / "link").symlink_to("tape")
    ax.trace(np.sum, X).save(str(tmp_path / "link"))
    assert ax.load(tmp_path / "tape")(X) == 3.5 and (tmp_path / "tape").stat().st_mode & 0o777 == 0o600


def test_every_truncation_and_every_changed_byte_is_refused():
    data = bytes_of(ax.trace(model, X))
    for k in range(len(data)):
        for damaged in (data[:k], data[:k] + bytes([data[k] ^ 1 << k % 8]) + data[k + 1 :]):
            with pytest.raises(ValueError):
                loaded(damaged)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (pickle.dumps(X), "not a tape"),
        (sealed({}, b"", version=2), "version 2, newer"),
        (sealed({}, b"") + b"\n", "more data"),
        (b"\x89ALGOPYX" + struct.pack("<IIQ", 1, 2, 2**63), "truncated"),
        (sealed(b"[" * 100_000, b""), "invalid"),
        (sealed(b"\xff", b""), "invalid"),
    ],
    ids=range(7),
)
def test_foreign_files(tmp_path, content, message):
    (tmp_path / "other").write_bytes(content)
    with pytest.raises(ValueError, match=f"other: .*{message}"):
        ax.load(tmp_path / "other")


def operation(routine, **wanted):
    return next(op for op in routine["operations"] if wanted.items() <= op.items())


def set_offset(routine, body, kind, offset):
    records = np.frombuffer(body, "<u4,<u4,<u4,<u4,<i8", routine["nodes"])
    records["f4"][records["f0"] == routine["operations"].index(operation(routine, kind=kind))] = offset


@pytest.mark.parametrize(
    ("forge", "message"),
    [
        (lambda routine, body: operation(routine, name="exp").update(name="system"), "'system' is unknown"),
        (lambda routine, body: operation(routine, name="exp").update(name="add"), "add cannot make"),
        (lambda routine, body: operation(routine, name="matmul")["fields"].update(left=1), "no valid str"),
        (lambda routine, body: operation(routine, name="matmul")["fields"].update(left="?"), "matmul"),
        (lambda routine, body: operation(routine, name="matmul")["fields"].update(new=1), "no field 'new'"),
        (lambda routine, body: operation(routine, kind="view").update(strides=[9]), "outside its array"),
        (lambda routine, body: set_offset(routine, body, "view", 2), "outside its array"),
        (lambda routine, body: set_offset(routine, body, "place", -1), "outside its array"),
        (lambda routine, body: struct.pack_into("<I", body, 24 * routine["nodes"], 9), "does not come before"),
        (lambda routine, body: routine["shapes"].append([0, 2**40, 2**40]), "no array can have"),
        (lambda routine, body: routine["shapes"].append([1] * 65), "no array can have"),
        (lambda routine, body: routine.update(nodes=2**40), "shorter"),
        (lambda routine, body: routine.update(inputs=[1]), "inputs"),
        (lambda routine, body: routine.update(effects=[-1]), "not one of its nodes"),
        (lambda routine, body: routine.update(outputs=[0]), "shapes of x and of the result"),
    ],
)
def test_forgeries_with_a_valid_checksum(forge, message):
    header, body = opened(bytes_of(ax.trace(model, X)))
    forge(header["routines"][0], body)
    with pytest.raises(ValueError, match=message):
        loaded(sealed(header, body))


@pytest.mark.parametrize(("depth", "message"), [(0, "before it is defined"), (40, "nested more than 32")])
def test_loops_that_hold_themselves_or_nest_without_end(depth, message):
    header, body = opened(bytes_of(ax.trace(lambda x: ax.scan(lambda s, _: (s * s, None), x, length=2)[0], X)))
    inner, outer = header["routines"]
    outer_body = body[24 * inner["nodes"] + 4 * inner["links"] :]
    for number in range(1, depth + 1) if depth else [2]:
        header["routines"].append(copy.deepcopy(outer))
        operation(header["routines"][-1], name="scan")["fields"]["body"] = {"routine": number}
        body += outer_body
    with pytest.raises(ValueError, match=message):
        loaded(sealed(header, body))


def test_a_loaded_tape_does_not_read_the_files_that_it_names(tmp_path):
    (tmp_path / "private").write_text("private text\n" * 999)
    header, body = opened(bytes_of(ax.trace(lambda x: x if x > 0 else -x, 1.0)))
    header["sites"] = [[name, str(tmp_path / "private"), line, ""] for name, _, line, _ in header["sites"]]
    with pytest.raises(ax.BranchError) as caught:
        loaded(sealed(header, body))(-1.0)
    assert "private text" not in str(caught.value)


@dataclass
class Settings:
    flags: tuple[bool, ...] = ()
    pair: tuple[int, float] | None = None
    body: Routine | None = None


@pytest.mark.parametrize(
    "data", [{"flags": [2]}, {"flags": True}, {"pair": [1]}, {"pair": [1.5, 1]}, {"pair": [2**70, 1]}, {"body": 0}, []]
)
def test_fields_must_have_their_annotated_types(data):
    assert from_json(Settings, {"flags": [True], "pair": [1, 2]}) == Settings((True,), (1, 2.0))
    with pytest.raises(ValueError):
        from_json(Settings, data)
