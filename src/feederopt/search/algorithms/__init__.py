"""The built-in algorithms, a module each. `evolution` and `counting` hold what several of them share."""
