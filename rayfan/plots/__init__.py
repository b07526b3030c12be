"""Pictures of travel times, rays and sensitivity kernels, as matplotlib figures.

``pip install 'rayfan[plot]'`` brings matplotlib.
"""

from importlib.util import find_spec

if find_spec("matplotlib") is None:
    raise ImportError("pictures need matplotlib: pip install 'rayfan[plot]'")

from rayfan.plots._charts import curves, errors
from rayfan.plots._finite_frequency import hessians, kernel
from rayfan.plots._maps import crust
from rayfan.plots._sections import fan, rays

__all__ = ["crust", "curves", "errors", "fan", "hessians", "kernel", "rays"]
