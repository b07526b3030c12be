from rayfan._core.inputs import Method, Options, as_names

__all__ = ["Method", "Options", "as_names"]
