"""Kill, pause and cut off servers and NATS nodes under load, and check the history."""

import argparse
import random
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from itertools import permutations
from pathlib import Path

from faultrank.cli.server_process import ServerProcess
from faultrank.store.jetstream.messages import stream_number
from scripts.cluster import Nats, Place
from tests.guarantees.crash_run import OPTIONS, let_it_work, report
from tests.guarantees.workload import NAME, Workload
from tests.live.cluster.network import Network, both_ways, command_in_isolation, is_isolated

STREAM = f"FAULTRANK_{stream_number(NAME)}"
_LONGER_THAN_AN_ELECTION = 12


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


class Partitions(Chaos):
    """Clients reach every server throughout, so one that is cut off can still be asked."""

    def __init__(self, network, server_places, *rest):
        super().__init__(*rest)
        self.network = network
        self.server_places = server_places

    def _sides(self):
        leader = self.nats.leader(STREAM)
        return leader.place, [node.place for node in self.nats.nodes if node is not leader]

    def _cut(self, links, *, has_quorum=True):
        with self.network.dropping(links):
            time.sleep(_LONGER_THAN_AN_ELECTION)
            if has_quorum:
                let_it_work(self.workload, self.rng)
        self.nats.wait_until_healthy()

    def isolate_leader(self):
        """The servers still reach it, and for a while it believes that it leads."""
        leader, followers = self._sides()
        self._cut(both_ways([leader], followers), has_quorum=False)

    def split_off_leader_and_server(self):
        leader, followers = self._sides()
        one, other = self.rng.sample(self.server_places, 2)
        self._cut(both_ways([leader, one], [*followers, other]))

    def isolate_server(self):
        nodes = [node.place for node in self.nats.nodes]
        self._cut(both_ways([self.rng.choice(self.server_places)], nodes))

    def deafen_leader(self):
        """What it sends arrives, and nothing comes back."""
        leader, followers = self._sides()
        self._cut([(sender, leader) for sender in (*followers, *self.server_places)])

    def cut_one_link(self):
        leader, followers = self._sides()
        self._cut(both_ways([leader], [self.rng.choice(followers)]), has_quorum=False)

    def isolate_every_node(self):
        nodes = [node.place for node in self.nats.nodes]
        self._cut(list(permutations(nodes, 2)), has_quorum=False)


FAULTS = [name for name in vars(Chaos) if not name.startswith("_")]
PARTITIONS = [name for name in vars(Partitions) if not name.startswith("_")]


def _server_at(place, folder, options):
    server = ServerProcess(folder, options, [*place.launcher, sys.executable])
    server.address = server.http = f"{place.host}:0"
    return server


def run(folder, faults, seed):
    """With partitions among the faults, it must run in isolation."""
    rng = random.Random(seed)
    network = Network() if set(faults) & set(PARTITIONS) else None
    places = [network.new_host() if network else Place() for _ in range(5)]
    with ExitStack() as stack:
        nats = stack.enter_context(Nats(folder, places=places[:3]))
        options = [*OPTIONS, *nats.options, "--snapshot-every", "50", "--allow-unauthenticated"]
        servers = [stack.enter_context(_server_at(place, folder, options)) for place in places[3:]]
        workload = Workload([server.address for server in servers], seed)
        chaos = Partitions(network, places[3:], nats, servers, workload, rng)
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
    parser.add_argument(
        "--faults", nargs="+", choices=FAULTS + PARTITIONS, default=FAULTS + PARTITIONS
    )
    arguments = parser.parse_args()
    if set(arguments.faults) & set(PARTITIONS) and not is_isolated():
        again = command_in_isolation(sys.executable, "-m", __spec__.name, *sys.argv[1:])
        sys.exit(subprocess.call(again))
    chosen = arguments.faults * arguments.rounds
    random.Random(arguments.seed).shuffle(chosen)
    with tempfile.TemporaryDirectory() as scratch:
        report(run(Path(scratch), chosen, arguments.seed))
