"""a host keeps its name from one DHCP network to the next"""

import time

from testbed import wait_until
from testbed.roaming import HOME, PACKAGES, Host, Site, World, clear_cache

from ..show import Show

PICTURE = """
    home                                  friend
    manet-gatewayd, FreeRADIUS            a DNS cache
      |                                     |
    --+--------+-----------------+----------+--
               |                 |
             cafe              campus     dnsmasq, manet-lease
          10.1.0.0/24       10.2.0.0/24
"""


def _join(show: Show, host: Host, site: Site) -> str:
    show.prompt(host.node, host.command + " &")
    address = host.join(site)
    print(f"bound {address}", flush=True)
    return address


def _arrival(show: Show, world: World) -> str:
    name = world.rover.name
    show.say("rover joins the cafe's network. The cafe has it approved by "
             "the RADIUS server of its home, and registers it there.")
    address = _join(show, world.rover, world.cafe)
    wait_until(lambda: "registered" in world.cafe.node.run(
        "manet-lease", "status").stdout, what="the registration")
    show.run(world.cafe.node, "manet-lease status", address)
    show.run(world.friend, f"getent hosts {name}", address)
    show.run(world.friend, f"getent hosts {address}", name)
    return address


def _impostor(show: Show, world: World) -> None:
    show.say("rover leaves. Another machine asks for its name, and is not "
             "approved.")
    world.rover.leave()
    world.wait_published(world.rover.name)
    _join(show, Host(world.net, "other", world.rover.name,
                     "02:00:00:00:00:66"), world.cafe)
    world.cafe.dnsmasq.wait_log("RADIUS server refused")
    show.run(world.friend, f"manetctl resolve {world.rover.name} --force "
             f"--server {HOME}", "was not found", status=2)


def _return(show: Show, world: World) -> str:
    command = f"manetctl wait {world.rover.name} --server {HOME}"
    show.say("The friend asks to be told when rover is back, and rover joins "
             "the campus network.")
    show.prompt(world.friend, command + " &")
    waiting = world.friend.spawn(*command.split())
    address = _join(show, world.rover, world.campus)
    bound = time.monotonic()
    assert waiting.wait() == 0 and address in waiting.log, waiting.log
    show.say(f"The friend's wait ends {time.monotonic() - bound:.2f} s after "
             "the lease:")
    print(waiting.log, end="", flush=True)
    return address


def play(show: Show) -> None:
    world = World(show.network(packages=PACKAGES))
    cache = world.start_cache()
    name = world.rover.name
    show.say("Two networks with stock DHCP servers, the home of the name "
             f"{name}, and a friend who wants to reach it.")
    show.draw(PICTURE)
    old = _arrival(show, world)
    _impostor(show, world)
    new = _return(show, world)
    show.say("The friend's DNS cache still holds the old address. FORCE gets "
             "the new one from the authority.")
    show.run(world.friend, f"getent hosts {name}", old)
    show.run(world.friend, f"manetctl resolve {name} --force --server {HOME}",
             new)
    show.say("With the cache emptied, the same name reaches rover.")
    clear_cache(cache)
    show.run(world.friend, f"ping -c 1 {name}", f"({new})")
