"""What all the rest stands on: errors, ranks, memory and late imports."""
