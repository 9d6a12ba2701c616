"""The search among layouts: starts, descents and changes of topology."""
