"""A radio network on one machine, made of throwaway namespaces.

    with Network() as net:
        nodes = net.chain(5)
        net.start_manetd()
        nodes[0].wait_resolves("n4.manet")

Nothing here has a link to the host's network, and everything ends with the
process that made it. docs/testing.md has the tour.
"""

from .build import SOURCE, stage
from .capture import Capture, Frame
from .links import Interface, Traffic
from .network import Network
from .node import Node
from .packages import unpack
from .polling import holds_for, wait_until
from .process import CommandFailed, Process

__all__ = [
    "SOURCE", "Capture", "CommandFailed", "Frame", "Interface", "Network",
    "Node", "Process", "Traffic", "holds_for", "stage", "unpack", "wait_until",
]
