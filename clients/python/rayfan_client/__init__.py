"""A client of the rayfan server."""
