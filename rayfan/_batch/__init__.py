"""Files of any size through `Earth.times` and `Earth.pairs`: the work behind `rayfan.batch`."""

from rayfan._batch.answering import Job
from rayfan._batch.inputs import Inputs
from rayfan._batch.running import BatchOutput, run

__all__ = ["BatchOutput", "Inputs", "Job", "run"]
