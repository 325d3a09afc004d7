"""Starts `forecache serve` by forking, so that a restart does not pay for the imports again.

Each line on standard input is a port. Its last server is reaped, and the new one's id is printed.
"""

import os
import sys

import forecache.api.server  # noqa: F401
from forecache.cli.main import main

if __name__ == "__main__":
    servers = {}
    for port in map(str.strip, sys.stdin):
        if port in servers:
            os.waitpid(servers[port], 0)
        servers[port] = os.fork()
        if not servers[port]:
            os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
            sys.argv = ["forecache", "serve", f"--port={port}"]
            main()
        print(servers[port], flush=True)
