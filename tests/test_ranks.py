"""Every test marked `collective`, again on 2 and on 3 ranks."""

import pytest

from tests.support import ROOT, run_python

TESTS = ROOT / "tests"
FILES = sorted(
    path
    for path in TESTS.rglob("test_*.py")
    if path.name != "test_ranks.py" and "mark.collective" in path.read_text()
)


@pytest.mark.parametrize("ranks", [2, 3])
def test_collective(ranks):
    options = ["-q", "-x", "-s", "-p", "no:cacheprovider", "-m", "collective"]
    run = run_python("-m", "pytest", *options, *FILES, ranks=ranks, timeout=800)
    assert run.returncode == 0, run.stdout + run.stderr
