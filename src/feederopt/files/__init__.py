"""Reads, checks and writes problems, and imports networks from other tools."""
