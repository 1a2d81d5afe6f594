"""Proves and times drff on a GPU node that has no network. docs/gpu.md says how to use it.

`pack` builds the kit, and `__main__` is its `run`. The modules that `run` imports need only
Python's own library. The others are programs of cases, each in a process of its own.
"""
