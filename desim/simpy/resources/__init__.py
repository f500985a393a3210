"""Resources, containers and stores, and the base for kinds of your own."""
