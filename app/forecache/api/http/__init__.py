"""What every route relies on: access, limits, bodies, errors and threads."""
