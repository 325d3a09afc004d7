"""Tables in any container: each is read as columns of text, and counted in one way."""
