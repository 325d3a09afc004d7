"""Simulated caches, a file each."""
