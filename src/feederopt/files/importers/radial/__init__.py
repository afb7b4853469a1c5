"""Makes any `Circuit` a set of radial feeders with ties."""
