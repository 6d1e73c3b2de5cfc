"""`make bench`, `make bench ONLY="cycles peers"`, or one with options: `ONLY="machines --help"`."""

import importlib
import itertools
import pkgutil
import sys

import typer

import benchmarks

found = (module.name for module in pkgutil.iter_modules(benchmarks.__path__))
NAMES = sorted(set(found) - {"__main__", "false_alarms"})  # `safety` runs that one
names = list(itertools.takewhile(lambda word: not word.startswith("-"), sys.argv[1:]))
options = sys.argv[1 + len(names) :]

if unknown := set(names) - set(NAMES):
    sys.exit(f"There is no benchmark {min(unknown)!r}. Choose from: {', '.join(NAMES)}.")
if options and len(names) != 1:
    sys.exit(f"Options follow the name of one benchmark. Choose from: {', '.join(NAMES)}.")
for name in names or NAMES:
    print(f"\n== {name}", flush=True)
    main = importlib.import_module(f"benchmarks.{name}").main
    if options:
        sys.argv[1:] = options
        typer.run(main)
    else:
        main()
