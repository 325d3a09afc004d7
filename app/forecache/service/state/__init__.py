"""What a tenant has learnt: loading it, and changing it whole or not at all."""
