"""Readers of mesh files. Each returns the `Elements` that a file lists, and runs nothing."""
