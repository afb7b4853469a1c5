"""The tables and settings that a problem is stored as, and how they become a `Problem`."""
