"""Files of any size through `Earth.times` and `Earth.pairs`: what `rayfan batch` does."""

from rayfan.batch.answering import Job
from rayfan.batch.inputs import Inputs
from rayfan.batch.running import Output, run
from rayfan.batch.summary import Summary

__all__ = ["Inputs", "Job", "Output", "Summary", "run"]
