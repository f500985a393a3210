# The rules of simulation, as plain structs and inline functions that need no GIL.
