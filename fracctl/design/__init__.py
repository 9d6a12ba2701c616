"""Heaters that can be built: zones, their outlines and signals, and their check."""
