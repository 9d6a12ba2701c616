"""What is written for a design: its summary, its drawing and tables, its report and its checkpoint."""
