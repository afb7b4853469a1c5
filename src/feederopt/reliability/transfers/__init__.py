"""Decides whether load transfers hold. `check` is the interface, and `balanced` the power flow behind it."""
