"""The driver, the two methods, and the subproblems that they share."""
