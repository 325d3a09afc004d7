"""Configurations that make nginx or Varnish an ordinary HTTP cache which the agent can steer."""

from forecache.edge_config.rendering import nginx_config, varnish_config
from forecache.edge_config.settings import EdgeSettings

__all__ = ["EdgeSettings", "nginx_config", "varnish_config"]
