"""A tenant with synthetic demand, so that a new user has something to look at."""
