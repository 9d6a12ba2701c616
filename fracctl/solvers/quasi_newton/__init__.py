"""The default method's descent: proximal quasi-Newton steps, with a continuation in the sparsity term."""
