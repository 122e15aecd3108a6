"""The probes and epochs needed to name loss on one link of a simulated fat tree with ECMP.

    python benchmarks/fabric_loss.py [--ports 24] [--budget 600] [--sent 1000,10000] [--epochs 12]
                                     [--loss 0.01] [--usual-loss 0.0005]

A probe's packets are spread over all its equal-cost routes. The link is named if it is among an
alert's tied suspects; the routes give no way to tell apart the uplinks of one rack, or of one pod.
"""

import argparse
import copy

import netkrig
from netkrig.evaluation.fattree import fat_tree
from netkrig.evaluation.simulation import USUAL_LOSS, Simulation

CALM = 16


def advance(monitor, simulation, sent):
    """Run one epoch, and return the alerts."""
    moment, paths = simulation.step(), monitor.network.paths
    probed = moment.probe(paths.positions(monitor.next_paths()), sent=sent)
    measured = dict(zip(paths.pairs(probed.index), probed.values, strict=True))
    return monitor.update(moment.time, measured, sent=sent).alerts


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--ports", type=int, default=24)
    parser.add_argument("--budget", type=int, default=600)
    parser.add_argument("--sent", default="1000,10000", help="packets a probe")
    parser.add_argument("--epochs", type=int, default=12, help="to wait for the alert")
    parser.add_argument("--loss", type=float, default=0.01, help="of the faulty link")
    parser.add_argument("--usual-loss", type=float, default=USUAL_LOSS, help="of a median link")
    args = parser.parse_args(argv)
    network = fat_tree(args.ports)
    links = [
        next(name for name in network.links.names if tail in name.split(">")[0] and head in name)
        for tail, head in (("rack", "agg"), ("agg", "core"))
    ]
    print("| Packets a probe | Link | Epochs | Probes | Tied | Other alerts |\n" + "|---" * 6 + "|")
    for sent in map(int, args.sent.split(",")):
        calm = (
            netkrig.Monitor(network, args.budget, metric="loss"),
            Simulation(network, metric="loss", usual_loss=args.usual_loss),
        )
        for _ in range(CALM):
            advance(*calm, sent)
        for link in links:
            monitor, simulation = copy.deepcopy(calm, {id(network): network})
            simulation.faults[link], cells = args.loss, f"over {args.epochs} | | "
            for epoch in range(1, args.epochs + 1):
                alerts = advance(monitor, simulation, sent)
                if named := [a for a in alerts if link in a.suspects[: a.tied]]:
                    cells = f"{epoch} | {epoch * args.budget:,} | {named[0].tied}"
                    break
            print(f"| {sent:,} | {link} | {cells} | {len(alerts) - len(named)} |", flush=True)


if __name__ == "__main__":
    main()
