"""The command line, as ``python -m rayfan``."""

from rayfan.cli import main

main(prog_name="rayfan")
