"""report.html: one file that shows a result, and needs no network."""
