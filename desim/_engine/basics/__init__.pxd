# Containers that know nothing of simulation.
