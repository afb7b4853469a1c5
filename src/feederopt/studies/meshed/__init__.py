"""Supply over closed loops, by minimal paths and cuts."""
