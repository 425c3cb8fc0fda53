"""names, the directory, a service, a name clash and a node leaving"""

import time

from testbed import Network, Node, wait_until

from ..show import Show


def _names(show: Show, net: Network) -> None:
    first, last = net.nodes[0], net.nodes[-1]
    show.say("Five nodes with one radio each, in range of their neighbours "
             "only. Each runs babeld for routes and manetd for names, with no "
             "server and no configuration.")
    show.draw("n0 ))) n1 ))) n2 ))) n3 ))) n4")
    net.start_babeld()
    net.start_manetd()
    net.wait_directory()
    net.wait_route(first, last)
    show.say("Any program finds the node four hops away by its name.")
    show.run(first, "getent hosts n4.manet", last.ipv6)
    show.run(first, f"getent hosts {last.ipv4}", "n4.manet")
    show.run(first, "ping -c 1 n4.manet", "1 received")
    show.say("Every node knows who is reachable.")
    show.run(first, "manetctl who", "n4.manet")


def _service(show: Show, first: Node, last: Node) -> None:
    show.say("n4 offers a web server, and n0 finds it.")
    last.write("/run/www/index.html", "Hello from n4\n")
    last.spawn("/usr/bin/python3", "-m", "http.server", "-b", "::", "8080",
               cwd="/run/www")
    show.prompt(last, "manetctl publish _http._tcp 8080 &")
    last.spawn("manetctl", "publish", "_http._tcp", "8080")
    wait_until(lambda: last.listens(8080, "tcp") and "8080" in first.manetctl(
        "services", check=False).stdout, what="the service")
    show.run(first, "manetctl services", "n4.manet")
    show.run(first, "curl -s http://n4.manet:8080/", "Hello from n4")


def _clash(show: Show, net: Network) -> None:
    first, holder = net["n0"], net["n2"]
    show.say("A machine flashed from n2's image, and so also called n2, is "
             "switched on next to n4.")
    clone = net.node("clone", hostname="n2")
    net.link(net["n4"], clone)
    net.start_babeld([clone])
    clone.start_manetd()
    unique: str = wait_until(
        lambda: next((entry["name"] for entry in first.manetctl_json("who")
                      if clone.ipv6 in entry["addresses"]
                      and ".eui-64." in entry["name"]), None),
        what="the clone's unique name")
    show.run(clone, "manetctl status", "n2.manet")
    show.say("The running holder keeps the name. The newcomer is reachable "
             "under its unique one.")
    show.run(first, "getent hosts n2.manet", holder.ipv6)
    show.run(first, f"getent hosts {unique}", clone.ipv6)


def _leaving(show: Show, net: Network) -> None:
    first, clone = net["n0"], net["clone"]
    show.say("The newcomer leaves, and says goodbye.")
    start = time.monotonic()
    clone.stop_manetd()
    wait_until(lambda: clone.ipv6 not in first.manetctl("who").stdout,
               what="the goodbye", interval=0.02)
    show.say(f"Five hops away, it is gone after "
             f"{1000 * (time.monotonic() - start):.0f} ms.")
    show.run(first, "manetctl who", "n4.manet")


def play(show: Show) -> None:
    net = show.network()
    nodes = net.chain(5)
    _names(show, net)
    _service(show, nodes[0], nodes[-1])
    _clash(show, net)
    _leaving(show, net)
