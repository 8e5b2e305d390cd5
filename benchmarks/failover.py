"""How soon work resumes when one of three brokers is killed or frozen: `python -m benchmarks.failover`.

Three monitors in one process, and one with a scorer, read 100 events a second from three partitions. Work has resumed
when every monitor has committed all the events that were sent up to a second after the fault.
"""

import argparse
import re
import tempfile
import time
from pathlib import Path

from benchmarks.markdown import table
from tests.support.cluster import wait_until
from tests.support.deployment import Deployment, Instance
from tests.support.streams import judged
from tests.support.three_brokers import Load, ThreeBrokers

MONITORS = 4
_READ = re.compile(r"^retrainwatch_events_read_total\S* (\S+)", re.MULTILINE)


def least_read(services: list[Instance]) -> float:
    counts = [float(count) for each in services for count in _READ.findall(each.get("/metrics")[1])]
    return min(counts) if len(counts) == MONITORS else 0


def measure(brokers: ThreeBrokers, load: Load, services: list[Instance], kind: str, node: int) -> tuple[float, float]:
    """The seconds until Kafka had moved the leaders, and until work had resumed."""
    with brokers.fault(kind, node):
        began, moved, resumed = time.monotonic(), 0.0, 0.0
        time.sleep(1)
        goal = load.sent
        while not (moved and resumed):
            if not moved and (seen := brokers.metadata(node % 3 + 1)) and node not in seen.brokers:
                moved = time.monotonic() - began
            if not resumed and least_read(services) >= goal:
                resumed = time.monotonic() - began
            time.sleep(0.5)
    brokers.rebalance()
    time.sleep(5)
    wait_until(lambda goal=load.sent: least_read(services) >= goal)
    return moved, resumed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", nargs="+", default=["kill", "freeze"], choices=["kill", "freeze"])
    parser.add_argument("--logs", type=Path, help="Keep the services' logs in this folder.")
    options, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as scratch, ThreeBrokers() as brokers:
        folder = options.logs or Path(scratch)
        with Deployment(brokers.cluster, folder) as plain, Deployment(brokers.cluster, folder) as hot:
            brokers.cluster.create(plain.topic, 3, replicas=3)
            others = [{"name": f"m{index}", "topic": plain.topic} for index in range(MONITORS - 2)]
            hot.configure(topic=plain.topic, scores_topic=hot.scores_topic).launch(command="score")
            services = [plain.configure(others=others).start(), hot.start()]
            (load := Load(brokers.cluster, plain.topic, judged(200_000), per_second=100)).start()
            wait_until(lambda: least_read(services) > 1000, 120)
            for kind in options.faults:
                for node in brokers.nodes:
                    print(kind, node, time.strftime("%X"), flush=True)
                    moved, resumed = measure(brokers, load, services, kind, node)
                    rows.append([kind, node, f"{moved:.1f}", f"{resumed:.1f}"])
                    print(rows[-1], flush=True)
            load.finish()
    print(table(["Fault", "Broker", "Leaders moved after (s)", "Work resumed after (s)"], rows))


if __name__ == "__main__":
    main()
