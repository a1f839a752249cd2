from pathlib import Path

import pytest

import assocgraph
from assocgraph import Memory

SHARED = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared():
    """The folder of real test data, which is not part of the project."""
    if not SHARED.is_dir():
        pytest.skip("../shared/data is absent")
    return SHARED


@pytest.fixture
def memory():
    with Memory() as memory:
        yield memory


@pytest.fixture
def paper():
    with assocgraph.paper.memory() as memory:
        yield memory
