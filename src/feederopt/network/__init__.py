"""The validated, immutable network and the devices on it."""
