"""Kill and pause servers and NATS nodes under load, and check the history."""

import argparse
import random
import signal
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from faultrank.cli.server_process import ServerProcess
from faultrank.store.jetstream.messages import stream_number
from scripts.cluster import Nats
from tests.guarantees.crash_run import OPTIONS, let_it_work, report
from tests.guarantees.workload import NAME, Workload

STREAM = f"FAULTRANK_{stream_number(NAME)}"


class Chaos:
    """Each fault is undone before its method returns."""

    def __init__(self, nats, servers, workload, rng):
        self.nats, self.servers, self.workload, self.rng = nats, servers, workload, rng

    def kill_server(self):
        server = self.rng.choice(self.servers)
        server.process.kill()
        server.process.wait()
        let_it_work(self.workload, self.rng)
        server.start()

    def pause_server(self):
        server = self.rng.choice(self.servers)
        server.process.send_signal(signal.SIGSTOP)
        time.sleep(self.rng.uniform(0.5, 2))
        server.process.send_signal(signal.SIGCONT)

    def _follower(self):
        leader = self.nats.leader(STREAM)
        return self.rng.choice([node for node in self.nats.nodes if node is not leader])

    def _kill(self, node):
        node.kill()
        let_it_work(self.workload, self.rng)
        node.start()
        self.nats.wait_until_healthy()

    def _pause(self, node):
        """For so long that the others go on without it: a leader wakes up deposed."""
        node.pause()
        let_it_work(self.workload, self.rng)
        let_it_work(self.workload, self.rng)
        node.resume()
        self.nats.wait_until_healthy()

    def kill_leader(self):
        self._kill(self.nats.leader(STREAM))

    def pause_leader(self):
        self._pause(self.nats.leader(STREAM))

    def kill_follower(self):
        self._kill(self._follower())

    def pause_follower(self):
        self._pause(self._follower())

    def kill_all_nodes(self):
        for node in self.nats.nodes:
            node.kill()
        for node in self.nats.nodes:
            node.start()
        self.nats.wait_until_healthy()


FAULTS = [name for name in vars(Chaos) if not name.startswith("_")]


def run(folder, faults, seed):
    rng = random.Random(seed)
    with ExitStack() as stack:
        nats = stack.enter_context(Nats(folder))
        options = [*OPTIONS, *nats.options, "--snapshot-every", "50"]
        servers = [stack.enter_context(ServerProcess(folder, options)) for _ in range(2)]
        workload = Workload([server.address for server in servers], seed)
        chaos = Chaos(nats, servers, workload, rng)
        for fault in faults:
            let_it_work(workload, rng)
            started = time.monotonic()
            getattr(chaos, fault)()
            print(f"{fault}: {time.monotonic() - started:.1f} s", flush=True)
        let_it_work(workload, rng)
        history = workload.finish()
    errors = [line for server in servers for line in server.log if '"level": "error"' in line]
    assert errors == []
    return history


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5, help="each has every fault once")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    chosen = FAULTS * arguments.rounds
    random.Random(arguments.seed).shuffle(chosen)
    with tempfile.TemporaryDirectory() as scratch:
        report(run(Path(scratch), chosen, arguments.seed))
