"""The default method: proximal quasi-Newton steps, continuation, and a search on the support."""
