from rayfan.cli import main

main(prog_name="rayfan")
