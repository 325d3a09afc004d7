"""Replays a log through a cache at every station, request by request."""
