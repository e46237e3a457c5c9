import subprocess
import sys

SCRIPT = """
import os, sys
if "no _nrt" in sys.argv:
    from numba.core import cpu
    cpu.CPUTargetOptions = type("Options", (), {})
if "no folder" in sys.argv:
    from numba.core import caching
    def refuse(self):
        raise PermissionError
    caching._CacheLocator.ensure_cache_path = refuse
if "full disk" in sys.argv:
    from numba.core import caching
    def refuse(*_):
        raise OSError(28, "No space left on device")
    caching.IndexDataCacheFile._open_for_write = refuse
from bilevel.problems.power.solvers.fast import compiling

def double(x):
    return 2 * x

print(compiling.entry_point(double)(21), "_nrt" in compiling.OPTIONS)
"""


def test_the_kernel_runs_whatever_befalls_its_cache_or_numbas_private_options(
    tmp_path, monkeypatch
):
    def run(*mishap):
        return subprocess.check_output([sys.executable, script, *mishap], text=True).split()

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (script := tmp_path / "script.py").write_text(SCRIPT)
    assert run("full disk") == run("no folder") == run() == ["42", "True"]
    for pattern in ("*.nbc", "*.nbi"):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(file.read_bytes()[:40])
        assert run() == ["42", "True"]
        assert file.stat().st_size > 40
    assert run("no _nrt") == ["42", "False"]
