"""The best signals for given outlines, by f itself."""
