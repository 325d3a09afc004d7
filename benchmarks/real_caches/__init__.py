"""Steered nginx and Varnish beside plain ones."""
