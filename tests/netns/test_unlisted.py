"""A name that answers queries, although a complete directory lacks it.

The owner is a stock responder, and all three nodes hear each other. A node
that has only just started is in the same position as that owner.
"""

import contextlib

from asking import answers, status
from scripted import Scripted, owner_of
from testbed import wait_until


def test_repeated_lookups_are_not_taken_for_misses(net):
    """The answers go straight to the module, so no daemon sees them."""
    bystander, asker, owner = net.clique(3)
    net.add_static_routes()
    net.start_manetd({"timeout-ms": 5000}, [bystander, asker])
    for node in (bystander, asker):
        wait_until(lambda: (state := status(node))["complete"]
                   and state["nodes"] == 2)
    with contextlib.closing(
            Scripted(owner, owner_of({"rover.manet": ["fd00::99"]}))):
        asker.sh("for i in $(seq 10); do getent hosts rover.manet; done")
        assert answers(bystander, "rover.manet") == {"fd00::99"}
