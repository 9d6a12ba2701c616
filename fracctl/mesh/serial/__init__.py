"""A whole mesh as arrays on one rank: from the elements of a file to simplices that can be distributed."""
