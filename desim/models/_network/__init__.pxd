# The rules of a network, as structs and inline functions on the engine's.
