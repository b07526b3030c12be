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


# Too long for the compiler to inline, so that each closure keeps a symbol of its own
TWINS = f"""import math
from rayfan_rays.compiled import compiled, kernel
def adder(step):
    @compiled
    def add(x):
        return step + {"math.sin(" * 100}x{")" * 100}
    return add
add_one, add_two = adder(1), adder(2)
@kernel
def one(x):
    return add_one(x)
@kernel
def two(x):
    return add_two(x)
"""
CALL = "from rayfan_caller import call; print(call(), sum(call.stats.cache_hits.values()))"


def run(folder, cache, script=CALL, **environment):
    environment |= {"RAYFAN_COMPILED": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-c", script]
    output = subprocess.check_output(command, cwd=folder, env=os.environ | environment, text=True)
    return output.split()


def test_cached_code_follows_a_callee_in_another_file(tmp_path):
    (tmp_path / "rayfan_caller.py").write_text(CALLER)
    (tmp_path / "rayfan_callee.py").write_text(CALLEE.format(1))
    assert run(tmp_path, tmp_path / "cache") == ["1", "0"]
    assert run(tmp_path, tmp_path / "cache") == ["1", "1"]
    (tmp_path / "rayfan_callee.py").write_text(CALLEE.format(2))
    assert run(tmp_path, tmp_path / "cache") == ["2", "0"]
    assert run(tmp_path, tmp_path / "rayfan_caller.py" / "unwritable") == ["2", "0"]


def test_damaged_code_or_that_of_another_processor_is_not_run(tmp_path):
    (tmp_path / "rayfan_caller.py").write_text(CALLER)
    (tmp_path / "rayfan_callee.py").write_text(CALLEE.format(1))
    cache = tmp_path / "cache"
    assert run(tmp_path, cache) == ["1", "0"]
    (file,) = cache.glob("*/*")
    assert run(tmp_path, cache, NUMBA_CPU_NAME="generic") == ["1", "0"]
    assert len(list(cache.glob("*/*"))) == 2
    file.write_bytes(file.read_bytes()[:-9])
    assert run(tmp_path, cache) == ["1", "0"]


def test_closures_cached_by_different_processes_stay_apart(tmp_path):
    (tmp_path / "rayfan_twins.py").write_text(TWINS)
    for calls, answers in (("one(0.)", "1.0"), ("two(0.)", "2.0"), ("one(0.), two(0.)", "1.0 2.0")):
        script = f"from rayfan_twins import *; print({calls})"
        assert run(tmp_path, tmp_path / "cache", script) == answers.split()
