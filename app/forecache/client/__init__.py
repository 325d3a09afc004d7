"""The public HTTP client."""
