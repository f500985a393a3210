"""desim.jit: the functions that run inside a simulation, translated to C.

docs/architecture.md lists the stages, one to a file.
"""
