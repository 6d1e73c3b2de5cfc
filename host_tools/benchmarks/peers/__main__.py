import typer

from benchmarks.peers import main

typer.run(main)
