"""The step under a real SLURM: a cluster of one node, which the test starts on this machine's loopback address.

`make test-slurm` runs it. It needs Debian's slurm-wlm and munge, and a host name that resolves to this machine.
"""

import getpass
import os
import secrets
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests import support
from tests.engine.test_many_sites import GRID
from tests.support import BIN, HOOK_LINES, small_job

pytestmark = pytest.mark.slurm

SLURM_CONF = """\
ClusterName=oq-slope-test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller_port}
SlurmdPort={node_port}
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SlurmdParameters=config_overrides
JobCompType=jobcomp/filetxt
JobCompLoc={folder}/finished_jobs.txt
NodeName={host} NodeAddr=127.0.0.1 CPUs=2
PartitionName=all Nodes=ALL Default=YES State=UP
"""
ENGINE_CFG = """\
[distribution]
oq_distribute = slurm
num_cores = 2
slurm_time = 00:15:00
submit_cmd = sbatch oq run
"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, what, folder):
    deadline = time.monotonic() + 300
    while not condition():
        if time.monotonic() > deadline:
            logs = [f"{log.name}:\n{log.read_text(encoding='utf-8')[-1500:]}" for log in folder.glob("*.log")]
            pytest.fail("\n".join([f"{what} did not happen in five minutes.", *logs]))
        time.sleep(0.5)


@pytest.fixture
def cluster():
    """Start munge and SLURM in a folder of their own, and yield that folder with the environment that reaches them."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        folder.chmod(0o755)  # munge refuses a socket that other users cannot reach
        path = os.pathsep.join([str(BIN), os.environ["PATH"], "/usr/sbin"])
        environment = os.environ | {"PATH": path, "SLURM_CONF": str(folder / "slurm.conf")}

        def start(program, *arguments):
            log = stack.enter_context((folder / f"{program}.log").open("wb"))
            daemon = subprocess.Popen([program, *arguments], env=environment, stdout=log, stderr=log)
            stack.callback(daemon.wait)
            stack.callback(daemon.terminate)

        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(secrets.token_bytes(128))
        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
        start("munged", "--foreground", f"--socket={folder}/munge.socket", *files)
        wait_until((folder / "munge.socket").exists, "The start of munge", folder)

        host = socket.gethostname().split(".")[0]
        ports = {"controller_port": free_port(), "node_port": free_port()}
        conf = SLURM_CONF.format(host=host, user=getpass.getuser(), folder=folder, **ports)
        (folder / "slurm.conf").write_text(conf, encoding="utf-8")
        start("slurmctld", "-D")
        start("slurmd", "-D")
        stack.callback(support.shell, "scancel", "--partition=all", env=environment)
        wait_until(lambda: "idle" in support.shell("sinfo", env=environment).out, "The start of the node", folder)
        yield folder, environment


def test_a_job_under_slurm_gives_the_numbers_of_a_single_process(cluster, tmp_path):
    folder, environment = cluster
    job = small_job(tmp_path, **GRID | HOOK_LINES | {"region_grid_spacing": 9})
    (tmp_path / "openquake.cfg").write_text(ENGINE_CFG, encoding="utf-8")
    with_slurm = environment | {"OQ_DISTRIBUTE": "slurm", "OQ_CONFIG_FILE": str(tmp_path / "openquake.cfg")}

    def newest_curves(name):
        (tmp_path / name).mkdir()
        support.succeed(BIN / "oq", "export", "slope_curves", "-e", "csv", "-d", tmp_path / name)
        return support.read_output(*(tmp_path / name).glob("slope_curves*"))

    support.succeed(BIN / "oq", "engine", "--run", job, env=with_slurm, cwd=tmp_path)  # hands the job to the node
    finished = folder / "finished_jobs.txt"
    wait_until(lambda: "Name=oq" in finished.read_text(encoding="utf-8"), "The end of SLURM's job", folder)
    [printed_on_node] = tmp_path.glob("slurm-*.out")
    assert "slope_task" in printed_on_node.read_text(encoding="utf-8")
    on_cluster = newest_curves("cluster")

    support.succeed(BIN / "oq", "engine", "--run", job)
    assert on_cluster.site_id.nunique() > 40
    assert on_cluster.equals(newest_curves("alone"))
