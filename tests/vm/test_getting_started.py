"""docs/getting-started.md. The `installed` fixture follows its first step."""

import radios
from testbed import manual


def step(title):
    block, = manual.commands("getting-started.md", title)
    return block


def test_from_two_machines_to_ssh_across_a_third(hosts):
    home, relay, rover = hosts
    for host in (home, rover):
        host.sh(step("Join an ad hoc network"), user="pilot")
    output = home.wait(step("Reach a neighbour"), user="pilot")
    assert output.endswith("\nrover\n")

    relay.sh(step("Join an ad hoc network"), user="pilot")
    radios.chain(home)
    radios.assert_all_listed(hosts)
    assert home.attempt("ping -c1 -W2 rover.manet")[0] != 0

    for host in hosts:
        host.sh(step("Add addresses and routes"), user="pilot")
    output = home.wait(step("Reach the far machine"), user="pilot")
    assert output.startswith("fd42::")
    assert output.endswith("\nrover\n")
