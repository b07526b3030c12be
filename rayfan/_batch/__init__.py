"""Files of any size through `Earth.times` and `Earth.pairs`: the work behind `rayfan.batch`."""

from rayfan._batch.answering import BatchSpec
from rayfan._batch.inputs import BatchInputs
from rayfan._batch.running import BatchOutput, run

__all__ = ["BatchInputs", "BatchOutput", "BatchSpec", "run"]
