"""A short, seeded run of the loader's fuzzer."""

import random

import pytest
from fuzz_loader import fuzz_one


@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
def test_hostile_files_are_refused_or_harmless():
    replayed = [fuzz_one(random.Random(seed).randbytes(32)) for seed in range(500)]
    assert 50 < sum(replayed) < 450
