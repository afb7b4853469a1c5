"""Search algorithms, a module each, and what they share."""
