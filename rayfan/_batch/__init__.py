"""Files of any size through `Earth.times` and `Earth.pairs`: what `rayfan batch` does."""

from rayfan._batch.answering import Job
from rayfan._batch.inputs import Inputs
from rayfan._batch.running import Output, run
from rayfan._batch.summary import Summary

__all__ = ["Inputs", "Job", "Output", "Summary", "run"]
