"""The caches that the agent can drive, a file each."""
