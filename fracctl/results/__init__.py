"""What fracctl writes: result folders, checkpoints, plots and the report. Reading needs no DOLFINx."""
