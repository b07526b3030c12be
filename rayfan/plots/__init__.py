"""Pictures. Each function returns a matplotlib figure; `pip install rayfan[plot]` brings that."""

from importlib.util import find_spec

if find_spec("matplotlib") is None:
    raise ImportError("pictures need matplotlib: pip install 'rayfan[plot]'")

from rayfan.plots._charts import curves, errors
from rayfan.plots._maps import crust
from rayfan.plots._sections import fan, rays
from rayfan.plots._tubes import hessians, kernel

__all__ = ["crust", "curves", "errors", "fan", "hessians", "kernel", "rays"]
