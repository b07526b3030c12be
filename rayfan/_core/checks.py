from rayfan._core.inputs import MAX_POINTS, check_flag, check_limit, checked_columns

__all__ = ["MAX_POINTS", "check_flag", "check_limit", "checked_columns"]
