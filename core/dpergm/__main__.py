from dpergm.cli import main

main(prog_name="dpergm")
