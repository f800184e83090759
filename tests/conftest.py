"""Most tests call a tape too few times to have it planned. `pytest --tier planned` runs them all on that tier."""

import pytest

from algopyx._recordings import first_tier


def pytest_addoption(parser):
    parser.addoption("--tier", choices=["direct", "planned"], help="run every tape on this tier alone")


def pytest_collection_modifyitems(config, items):
    """The option would change nothing for a test that chooses its own tiers, so it is left to the usual run."""
    if config.getoption("--tier"):
        items[:] = [
            item for item in items if "each_tier" not in item.fixturenames and not item.get_closest_marker("tier")
        ]


@pytest.fixture(autouse=True)
def chosen_tier(request, monkeypatch):
    """A test that is marked `tier(name)`, or `tier(None)` for the usual choice, keeps to that."""
    marker = request.node.get_closest_marker("tier")
    monkeypatch.setattr(first_tier, "forced", marker.args[0] if marker else request.config.getoption("--tier"))


@pytest.fixture(params=["direct", "planned", "switching"])
def each_tier(request, chosen_tier, monkeypatch):
    """In the third, each job is planned at its second call, so calls of both tiers meet on one recording."""
    monkeypatch.setattr(first_tier, "forced", None if request.param == "switching" else request.param)
    monkeypatch.setattr(first_tier, "PATIENCE", 1)
    return request.param
