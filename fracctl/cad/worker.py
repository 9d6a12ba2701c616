"""The process in which gmsh runs: it takes a job on standard input, and answers on standard output."""

import os
import pickle
import sys
import threading
import time

from fracctl.cad.job import Job, Meshed
from fracctl.runtime.errors import InputError

_ADVICE = (
    "Install it with pip install gmsh, or on ARM Linux with conda install -c conda-forge python-gmsh. "
    "It needs system libraries: apt install libglu1-mesa libxcursor1 libxft2 libxinerama1 libgomp1"
)


def _answer(job: Job) -> Meshed | InputError:
    try:
        import gmsh
    except (ImportError, OSError) as error:
        return InputError(f"a CAD file needs gmsh, which cannot be loaded ({error}). {_ADVICE}")
    from fracctl.cad.meshing import meshed

    gmsh.initialize([], readConfigFiles=False, run=False)  # its configuration files are scripts
    try:
        return meshed(job)
    except InputError as error:
        return error
    except Exception as error:  # gmsh raises no class of its own
        return InputError(f"gmsh cannot mesh it ({str(error)[:200]}); try a smaller size, or repair the part")


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _main() -> None:
    threading.Thread(target=_end_with, args=(int(sys.argv[1]),), daemon=True).start()
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # OpenCASCADE prints there
        pickle.dump(_answer(pickle.load(sys.stdin.buffer)), answers)


if __name__ == "__main__":
    _main()
