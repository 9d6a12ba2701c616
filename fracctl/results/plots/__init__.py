"""Figures of a saved result. They use no pyplot, and their cost hardly grows with the mesh."""
