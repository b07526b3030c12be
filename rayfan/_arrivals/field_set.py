from rayfan._arrivals.chunk import ColumnFunction, FieldSet

__all__ = ["ColumnFunction", "FieldSet"]
