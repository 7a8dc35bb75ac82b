"""Checks `fixtures/schedulers/scan.dag` without a pool: `python tests/condor_dag.py`.

HTCondor's Python bindings (`pip install htcondor`) parse the submit file, and expand it for each job of each
node. The jobs are then run here in the DAG's order, and their tables are compared with one process's.
If `condor_dag_checker` and `condor_submit` are on the path, they check the DAG and the expansion too.
"""

import graphlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

os.environ["CONDOR_CONFIG"] = "ONLY_ENV"
import htcondor2

REPOSITORY = Path(__file__).resolve().parents[1]
LENSFOLD = str(Path(os.environ.get("LENSFOLD", REPOSITORY / "target/release/lensfold")).resolve())
CATALOGUE = "--population 12 --pairs 2 --triples 1 --approximant IMRPhenomD --prior chirp_mass=20:100"
SCAN = "catalogue/analysis.toml --joint 1 --converge 5 --background 200 --target-error 0.3"


def read_dag(path):
    """Each node's submit file and variables, in an order that the DAG allows."""
    files, variables, parents = {}, {}, {}
    for line in path.read_text().splitlines():
        match shlex.split(line, comments=True):
            case [] | ["RETRY", _, _]:
                pass
            case ["JOB", node, file]:
                files[node], variables[node], parents[node] = file, {}, set()
            case ["PARENT", parent, "CHILD", child]:
                parents[child].add(parent)
            case ["VARS", name, *settings]:
                for node in files if name == "ALL_NODES" else [name]:
                    variables[node] |= dict(setting.split("=", 1) for setting in settings)
            case _:
                sys.exit(f"{path}: this check does not know the line {line!r}")
    return [(files[node], variables[node]) for node in graphlib.TopologicalSorter(parents).static_order()]


def jobs(file, variables, cluster):
    """The command and the two output files of each job of a node."""
    submit = htcondor2.Submit(Path(file).read_text())
    submit.update(variables | {"Cluster": str(cluster), "queued": submit.getQArgs()})
    for process in range(int(submit.expand("queued"))):
        submit["Process"] = str(process)
        yield [submit.expand(key) for key in ("executable", "arguments", "output", "error")]


def dry_run(file, variables):
    """The arguments that `condor_submit` gives each job of a node."""
    command = [
        "condor_submit",
        "-dry-run",
        "-",
        *(f"{key}={value}" for key, value in variables.items()),
        file,
    ]
    ads = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return re.findall(r'(?m)^Args="(.*)"$', ads)


def main():
    shutil.copy(REPOSITORY / "fixtures/schedulers/scan.sub", ".")
    # As a user would, edit the last line.
    *lines, _ = (REPOSITORY / "fixtures/schedulers/scan.dag").read_text().splitlines()
    lines.append(f'VARS ALL_NODES lensfold="{LENSFOLD}" scan="{SCAN} --out dag" shards="4"')
    Path("scan.dag").write_text("\n".join(lines) + "\n")
    has_tools = all(map(shutil.which, ["condor_dag_checker", "condor_submit"]))
    if has_tools:
        subprocess.run(["condor_dag_checker", "scan.dag"], check=True)

    quiet = {"check": True, "capture_output": True}
    subprocess.run([LENSFOLD, "inject", "--out", "catalogue", *CATALOGUE.split()], **quiet)
    subprocess.run([LENSFOLD, "scan", *SCAN.split(), "--out", "single", "--threads", "1"], **quiet)
    for cluster, (file, variables) in enumerate(read_dag(Path("scan.dag")), 1):
        assert not Path("dag/pairs.csv").exists(), "the table was written before the last node"
        queued = list(jobs(file, variables, cluster))
        assert not has_tools or dry_run(file, variables) == [arguments for _, arguments, _, _ in queued]
        for executable, arguments, output, error in queued:
            with open(output, "x") as out, open(error, "x") as err:
                # A job starts with an empty environment.
                subprocess.run([executable, *arguments.split()], stdout=out, stderr=err, env={}, check=True)
            print(arguments.removeprefix(f"scan {SCAN} --out dag "), flush=True)
    for table in "pairs.csv", "sets.csv", "background.csv":
        assert Path("single", table).read_bytes() == Path("dag", table).read_bytes(), table
    tools = "condor_dag_checker and condor_submit agree" if has_tools else "its commands were not found"
    print(f"The same tables as one process. {htcondor2.version()}; {tools}.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main()
