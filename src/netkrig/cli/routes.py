"""`netkrig routes`."""

import argparse

from netkrig.cli import options

_BLOCK = 1 << 14


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_network(parser)
    options.add(parser, "output")


def run(args: argparse.Namespace) -> None:
    from collections.abc import Iterator

    from netkrig.formats.notes import count
    from netkrig.formats.writers import write_routes
    from netkrig.network.build import Route, describe_routes

    network = options.load_network(args)
    paths = network.paths
    with options.progress("Writing routes") as advance:

        def routes() -> Iterator[Route]:
            for block in paths.blocks(_BLOCK):
                yield from describe_routes(network, block)
                advance(block.stop, len(paths))

        write_routes(args.output, routes())
    options.say(f"{count(len(paths), 'path')} over {count(len(network.links), 'link')}.")
