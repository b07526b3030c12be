from typing import Any

from rayfan._fields.basic import needs_of


def gather(solver: Any, inputs: Any, options: Any, functions: Any) -> Any:
    return solver.gather(inputs, options, functions, needs_of(functions.values()))
