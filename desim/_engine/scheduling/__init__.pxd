# The clock, the event list, processes and what they wait for.
