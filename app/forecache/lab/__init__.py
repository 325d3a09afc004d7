"""A whole network on loopback, with real caches and synthetic viewers, to watch steering work."""
