"""Simulation in order of time: overlapping faults, storms, crews, hourly demand and limited transfers."""
