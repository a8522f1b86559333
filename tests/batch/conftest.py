import pytest


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Work in an empty folder, with no config in or above it."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
