# Resources, stores and containers.
