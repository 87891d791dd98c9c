"""List the serial ports, and listen to each for a moment to tell what it is sending.

Opening a port resets some boards. A port that another program has is left alone.
"""

import argparse
from concurrent.futures import ThreadPoolExecutor

from serial.tools import list_ports

from flowmon._cli import options
from flowmon._sources.port_identity import lasting_name
from flowmon._sources.port_probe import USUAL_BAUDS, probe

EXAMPLES = ("flowmon ports", "flowmon ports /dev/ttyUSB0 --baud 115200 --seconds 5")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names", nargs="*", metavar="PORT", help="these ports or URLs, not all that are found"
    )
    parser.add_argument(
        "--baud", type=options.whole_number, metavar="N", help="this rate only, not the usual ones in turn"
    )
    parser.add_argument(
        "--seconds",
        type=options.positive_number,
        default=3.0,
        metavar="S",
        help="how long to wait (default: 3)",
    )


def main(args: argparse.Namespace) -> None:
    descriptions = {port.device: port.description for port in list_ports.comports()}
    names = args.names or sorted(descriptions)
    if not names:
        print("No serial ports were found. Plug the sensor in, or try 'flowmon demo' without one.")
        return
    bauds = (args.baud,) if args.baud else USUAL_BAUDS
    with ThreadPoolExecutor(min(len(names), 64)) as pool:
        for name, finding in zip(
            names, pool.map(lambda name: probe(name, bauds, args.seconds), names), strict=True
        ):
            description = "".join(filter(str.isprintable, descriptions.get(name, "n/a")))
            print(name if description == "n/a" else f"{name}  ({description})")
            print(f"  {finding.text}")
            if finding.flags:
                print(f"  Use: {finding.flags.format(port=lasting_name(name))}")
