import os
import subprocess
import sys

CALLEE = "from rayfan_rays.compiled import inlined\n@inlined\ndef value():\n    return {}\n"
CALLER = """from rayfan_callee import value
from rayfan_rays.compiled import kernel
@kernel
def call():
    return value()
"""


def run(folder, cache):
    script = "from rayfan_caller import call; print(call(), sum(call.stats.cache_hits.values()))"
    environment = {**os.environ, "RAYFAN_COMPILED": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-c", script]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).split()


def test_cached_code_follows_a_callee_in_another_file(tmp_path):
    (tmp_path / "rayfan_caller.py").write_text(CALLER)
    (tmp_path / "rayfan_callee.py").write_text(CALLEE.format(1))
    assert run(tmp_path, tmp_path / "cache") == ["1", "0"]
    assert run(tmp_path, tmp_path / "cache") == ["1", "1"]
    (tmp_path / "rayfan_callee.py").write_text(CALLEE.format(2))
    assert run(tmp_path, tmp_path / "cache") == ["2", "0"]
    assert run(tmp_path, tmp_path / "rayfan_caller.py" / "unwritable") == ["2", "0"]
