"""Whether a design keeps within a regulator's limits."""
