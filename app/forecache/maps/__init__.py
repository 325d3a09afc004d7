"""Manifests for stations whose positions are known.

Arrays only. The modules that load Numba are imported by name, when a tenant first needs them.
"""
