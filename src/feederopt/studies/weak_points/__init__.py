"""Where a network's interruptions come from, and what each device does about them."""
