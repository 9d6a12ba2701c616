"""Blocks between groups of nodes that are well apart, as products of thin matrices."""
