from .terminal.cli import main

main(prog_name="relia-duck")
