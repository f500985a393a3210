"""The parts of `Network`: from a description to a plan, and the kernel that runs a plan."""
