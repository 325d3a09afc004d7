"""Steered caches beside libcachesim's, on the same requests."""
