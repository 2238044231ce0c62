from concurrent.futures import ProcessPoolExecutor, process
from types import SimpleNamespace

import pytest

from idbs_sim.montecarlo import executors


@pytest.mark.parametrize(
    ("platform", "cores", "asked", "started"),
    [
        ("win32", 128, None, 61),
        ("win32", 62, None, 61),
        ("win32", 8, None, 8),
        ("win32", 8, 100, 61),
        ("linux", 128, None, 128),
        ("linux", 1152, None, 1152),
    ],
)
def test_a_pool_is_as_large_as_the_platform_allows(monkeypatch, platform, cores, asked, started):
    """The pool is Python's own, with its own limit. It starts no process until it has a task."""
    sizes = []

    def pool(workers, *more):
        sizes.append(workers)
        return ProcessPoolExecutor(workers, *more)

    for module in (executors, process):
        monkeypatch.setattr(module, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(executors, "available_cores", lambda: cores)
    monkeypatch.setattr(executors, "ProcessPoolExecutor", pool)
    with executors.open_mapper(asked, None):
        assert sizes == [started]
