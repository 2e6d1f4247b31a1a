"""Fixtures for every test."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Start with the colcon build, so that no worker is left alone with it at the end."""
    items.sort(key=lambda item: item.path.name != "test_workspace.py")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference material beside the checkout."""
    path = Path(__file__).resolve().parents[2] / "shared"
    if not (path / "data").is_dir():
        pytest.skip("the public recordings are not at ../shared/data")
    return path
