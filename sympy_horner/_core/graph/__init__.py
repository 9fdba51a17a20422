"""The graph that the passes work on, and the ways into and out of it."""
