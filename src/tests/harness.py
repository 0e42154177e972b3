"""Runs the driver and the C test programs on any number of ranks."""
import json
import os
import shlex
import subprocess
import tempfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("HDGSTOKES_BUILD", ROOT / "build"))
DRIVER = BUILD / "bin" / "hdgstokes"
LIBRARY = BUILD / "lib" / "libhdgstokes.so"
EXAMPLES = ROOT / "share" / "examples"
MESHES = EXAMPLES / "meshes"
PUBLIC_MESHES = ROOT.parent / "shared" / "meshes"
needs_public_meshes = pytest.mark.skipif(not PUBLIC_MESHES.is_dir(), reason="skipped: no folder of public meshes")

# Lets Open MPI run as root and oversubscribed, and start quickly.
MPI_ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
}


def words(arguments):
    """Splits each string as a shell would; paths and numbers stay whole."""
    return [word for item in arguments for word in (shlex.split(item) if isinstance(item, str) else [str(item)])]


def run(program, *arguments, ranks=1, status=0, cwd=None, env=None):
    """Runs a program, checks its exit status (None accepts any) and returns the finished process."""
    launcher = [*shlex.split(os.environ.get("MPIEXEC", "mpiexec")), "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, str(program), *words(arguments)]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=300, cwd=cwd,
                            stdin=subprocess.DEVNULL, env={**MPI_ENVIRONMENT, **os.environ, **(env or {})})
    assert status is None or result.returncode == status, f"{shlex.join(command)}\n{result.stdout}\n{result.stderr}"
    return result


def run_c(name, *arguments, ranks=1):
    """Runs a C test such as "dm/operator", which must succeed without leaks."""
    result = run(BUILD / "tests" / name, *arguments, "-malloc_debug -malloc_dump", ranks=ranks)
    assert " bytes " not in result.stdout + result.stderr, result.stdout + result.stderr
    return result


def solve(*arguments, ranks=1, status=0, cwd=None):
    """Runs the driver and returns its report, with the printed text under "stdout"."""
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder) / "report.json"
        result = run(DRIVER, *arguments, "-hdg_report", report, ranks=ranks, status=status, cwd=cwd)
        return {**json.loads(report.read_text()), "stdout": result.stdout}


def refuse(*arguments, ranks=1, cwd=None):
    """Runs the driver on bad input and returns its one message."""
    result = run(DRIVER, *arguments, ranks=ranks, status=1, cwd=cwd)
    messages = [line for line in result.stderr.splitlines() if line.startswith("hdgstokes: error: ")]
    assert len(messages) == 1 and "PETSC ERROR" not in result.stderr, result.stderr
    return messages[0]
