"""The check: the exported outlines and signals, on a finer mesh with finer steps."""
