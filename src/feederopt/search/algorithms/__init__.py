"""The built-in algorithms, a module each. `evolution`, `many_objectives` and `counting` hold what several share."""
