"""Monte Carlo in order of time: samples a timeline, has supply restored, and books the interruptions."""
