"""A real SLURM on this machine, in a network namespace that holds only the loopback device."""

import os
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from support import PROGRAM, launch, wait_for

CONFIGURATION = """\
ClusterName=local
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.sock,cred_expire=10
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ReturnToService=2
MailProg=/bin/true
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000 Features=fast,faster
PartitionName=debug Nodes=ALL Default=YES MaxTime=INFINITE State=UP
"""


class Cluster:
    def __init__(self, namespace_holder, configuration):
        self.prefix = ["nsenter", f"--net=/proc/{namespace_holder}/ns/net"]
        self.environment = {"SLURM_CONF": str(configuration), "PATH": f"{Path(PROGRAM).parent}:{os.environ['PATH']}"}

    def call(self, *command, status=0, **options):
        done = launch(*self.prefix, *command, environment=self.environment, **options)
        assert status is None or done.returncode == status, done.stderr
        return done

    def wait_until_idle(self, seconds=150):
        wait_for(lambda: time.sleep(0.3) or not self.call("squeue", "--noheader").stdout, seconds)


@contextmanager
def local_cluster():
    with tempfile.TemporaryDirectory() as name, ExitStack() as processes:
        folder = Path(name)
        (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder))
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(os.urandom(64))
        (folder / "state").mkdir()

        def start(*command, environment=()):
            log = processes.enter_context((folder / "daemons.log").open("a"))
            process = subprocess.Popen(command, env={**os.environ, **dict(environment)}, stdout=log, stderr=log)
            processes.callback(process.wait, 30)
            processes.callback(process.terminate)
            return process.pid

        setup = f"ip link set lo up && ip address add 127.0.0.2/8 dev lo && touch {folder}/ready && exec sleep 3600"
        cluster = Cluster(start("unshare", "--net", "sh", "-c", setup), folder / "slurm.conf")
        wait_for((folder / "ready").exists)
        files = (
            f"--{option}={folder}/munge.{suffix}"
            for option, suffix in (("key-file", "key"), ("socket", "sock"), ("pid-file", "pid"), ("seed-file", "seed"))
        )
        start("munged", "--foreground", "--force", *files)
        wait_for((folder / "munge.sock").exists)
        start(*cluster.prefix, "slurmctld", "-D", "-c", environment=cluster.environment)
        start(*cluster.prefix, "slurmd", "-D", "-N", "localhost", environment=cluster.environment)
        wait_for(lambda: "idle" in cluster.call("sinfo", status=None).stdout)
        try:
            yield cluster
        finally:
            cluster.call("scancel", "--partition=debug", status=None)
            cluster.wait_until_idle()
