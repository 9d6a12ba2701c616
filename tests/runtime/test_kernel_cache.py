import importlib.util
import logging
import sys

from fracctl.runtime import kernel_cache

SOURCE = """
from fracctl.runtime.kernels import inline, kernel
FACTOR = {}
@inline
def helper(x):
    return FACTOR * x
@kernel
def scaled(x):
    return helper(x)
"""


def test_a_kernel_is_compiled_once_for_its_content_and_says_so_once(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(kernel_cache, "CACHE_FOLDER", tmp_path / "cache")

    def run(name, factor):
        path = tmp_path / name / "sample.py"
        path.parent.mkdir()
        path.write_text(SOURCE.format(factor))
        spec = importlib.util.spec_from_file_location(name, path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, name, module)
        spec.loader.exec_module(module)
        return module.scaled(1.0), module.scaled.stats.cache_hits.total()

    kernel_cache._announce.cache_clear()
    with caplog.at_level(logging.INFO, "fracctl"):
        assert [run("first", 2), run("copied", 2), run("changed", 3)] == [(2, 0), (2, 1), (3, 0)]
    assert caplog.text.count("compiling") == 1
