"""What mpirun or srun says, in the environment, about the processes that it started."""

import os
from dataclasses import dataclass


@dataclass(frozen=True)
class Launch:
    """The `program` that started this process, its `rank` there, and their number; 0 if that is not told."""

    program: str
    rank: int
    size: int

    def why_apart(self) -> str:
        """What to say if MPI finds fewer ranks than were started."""
        start = f"{self.program} started {self.size} processes that cannot see each other: it"
        if self.program == "mpirun":
            return (
                f"{start} belongs to another MPI than the one that DOLFINx uses. "
                "Take the mpirun that lies beside fracctl."
            )
        return (
            f"{start} did not connect them to the MPI that DOLFINx uses. Try srun --mpi=pmi2 or --mpi=pmix, "
            "or the mpirun that lies beside fracctl. If they are meant to be separate runs, each with its "
            "own folder, start them with env -u SLURM_STEP_NUM_TASKS."
        )


def launch() -> Launch | None:
    """None for a process that was started by itself."""
    size = _number("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")
    rank = _number("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
    # A batch script has SLURM_NTASKS too, but only srun sets this. With --pty it starts a single shell.
    tasks = 0 if "SLURM_PTY_PORT" in os.environ else _number("SLURM_STEP_NUM_TASKS") or 0
    # mpirun may use srun for its own daemons, one on each machine, and the ranks inherit what that sets.
    if tasks > 1 and size is None:
        return Launch("srun", _number("SLURM_PROCID") or 0, tasks)
    return None if rank is None else Launch("mpirun", rank, size or 0)


def _number(*names: str) -> int | None:
    return max(
        (int(value) for name in names if (value := os.environ.get(name, "")).isdecimal()), default=None
    )
