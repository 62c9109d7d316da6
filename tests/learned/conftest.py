import pytest

from cran_agents.learned.checkpoints.catalog import rl_installed

collect_ignore_glob = [] if rl_installed() else ["test_*.py"]


@pytest.fixture
def quick(monkeypatch):
    """Rounds of a few hundred steps, and a short validation."""
    from quick_training import shrink

    shrink(monkeypatch)
