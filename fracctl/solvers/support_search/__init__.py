"""The default method's search for a better support than one descent finds."""
