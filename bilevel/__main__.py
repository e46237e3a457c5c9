"""`python -m bilevel`."""

from runpy import run_module

if __name__ == "__main__":
    run_module("bilevel.cli", run_name="__main__")
