"""`netkrig paper`: each topic is a module with `configure(parser)` and `run(args)`."""

import argparse

from netkrig.cli.paper import blp, bounds, figures, links, providers, spikes

_TOPICS = {
    "figures": (figures, "redraw every figure, and print the paper's claims beside our values"),
    "bounds": (bounds, "Propositions 1 to 3, the MSPE and f(k), on your network"),
    "blp": (blp, "estimate every path by equation 4, which knows the links' means"),
    "spikes": (spikes, "flag spikes in the network-wide average, or give their ROC curves"),
    "links": (links, "choose links to watch, or estimate the paths from them"),
    "providers": (providers, "a worked example of choosing between two providers"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    topics = parser.add_subparsers(dest="topic", required=True, metavar="TOPIC")
    for name, (module, about) in _TOPICS.items():
        description = f"{about[0].upper()}{about[1:]}."
        topic = topics.add_parser(name, help=about, description=description, allow_abbrev=False)
        topic.set_defaults(topic_parser=topic)
        module.configure(topic)


def run(args: argparse.Namespace) -> None:
    _TOPICS[args.topic][0].run(args)
