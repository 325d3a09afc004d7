"""Thin routes: each checks its input, and hands the work to `forecache.service` in a pool."""
