"""The daemon beside a cache."""
