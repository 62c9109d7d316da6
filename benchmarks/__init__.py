"""The scripts behind the figures in the docs. Run them from the repository's root.

    python -m benchmarks                  lists the scripts
    python -m benchmarks NAME --help      says what one measures, and how long it takes
    python -m benchmarks NAME [options]   runs it

To add a script, put one file into `speed`, `quality`, `tuning` or `docs`. The first line of its docstring appears in
the list, and its function `main(arguments)` is called with the options. Code that scripts share is in `helpers`.
"""
