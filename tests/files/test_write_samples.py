"""The script that writes samples adds what is missing, and changes nothing that is there."""

import shutil

import numpy as np
import pytest
import write_samples
from numpy.testing import assert_allclose
from saved import SAMPLES, opcodes_in, results_of

import algopyx as ax


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_only_missing_opcodes_get_a_sample(tmp_path, monkeypatch):
    samples = shutil.copytree(SAMPLES, tmp_path / "samples")
    for path in samples.glob("*/*.tape"):
        if ("primitive", "expm") in opcodes_in(path.read_bytes()):
            path.unlink()
    before, missing = contents(samples), write_samples.uncovered(samples)

    monkeypatch.setattr(ax, "__version__", "0.1.0")
    with pytest.raises(SystemExit, match="released"):
        write_samples.main(samples)
    assert contents(samples) == before

    monkeypatch.setattr(ax, "__version__", "99.0")
    write_samples.main(samples)
    added = contents(samples / "99.0")
    assert contents(samples) == before | added and not write_samples.uncovered(samples)
    with np.load(samples / "99.0" / "expected.npz") as expected:
        for path in (samples / "99.0").glob("*.tape"):
            assert missing & opcodes_in(added[path])
            for key, actual in results_of(ax.load(path), expected[f"{path.stem}/x"]).items():
                assert_allclose(actual, expected[f"{path.stem}/{key}"])

    write_samples.main(samples)
    assert contents(samples) == before | added
