"""Works out who is without supply as faults are cleared, isolated and back-fed under one design."""
