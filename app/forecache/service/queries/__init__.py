"""Reading a tenant's plans and history. Nothing here writes a plan."""
