"""The medium: a bridge whose nftables rules decide who hears whom."""

import json
from typing import Iterable, Mapping

from .links import Traffic
from .namespaces import Namespaces

Pair = tuple[str, str]

MANET_PORT = 5354
_ETHERNET_HEADER = 14

# Radio ports are named r*, wired ones w*.
_RULES = f"""
table bridge air {{
    set hears {{ type ifname . ifname; }}
    set sent {{ type ifname; flags dynamic; counter; }}
    set sent_manet {{ type ifname; flags dynamic; counter; }}
    chain count {{
        type filter hook prerouting priority 0;
        add @sent {{ iifname }}
        udp sport {MANET_PORT} add @sent_manet {{ iifname }} accept
        udp dport {MANET_PORT} add @sent_manet {{ iifname }}
    }}
    chain loss {{
    }}
    chain link_loss {{
    }}
    chain forward {{
        type filter hook forward priority 0; policy drop;
        iifname . oifname @hears jump loss
        iifname . oifname @hears jump link_loss
        iifname . oifname @hears accept
        iifname "w*" accept
    }}
}}
"""


def _elements(pairs: Iterable[Pair]) -> str:
    return ", ".join(f'"{one}" . "{other}"' for one, other in pairs)


class Air:
    def __init__(self, switch: Namespaces):
        self._switch = switch
        switch.sysctl("ipv6/conf/default/disable_ipv6", 1)
        self.add_bridge("air")
        self._nft(_RULES)

    def _nft(self, script: str) -> None:
        self._switch.run("nft", "-f", "-", input=script)

    def add_bridge(self, name: str) -> None:
        self._switch.ip(f"link add name {name} up type bridge "
                        "mcast_snooping 0")

    def set_range(self, pairs: Iterable[Pair]) -> None:
        """In one step, let frames pass between just these (from, to) ports."""
        elements = _elements(pairs)
        self._nft("flush set bridge air hears\n" + (
            f"add element bridge air hears {{ {elements} }}\n"
            if elements else ""))

    def set_loss(self, percent: float, multicast_only: bool) -> None:
        script = "flush chain bridge air loss\n"
        if percent > 0:
            match = ("ether daddr & 01:00:00:00:00:00 == 01:00:00:00:00:00"
                     if multicast_only else "")
            script += (f"add rule bridge air loss {match} numgen random "
                       f"mod 10000 <= {round(percent * 100) - 1} drop\n")
        self._nft(script)

    def set_link_loss(self, pairs: Mapping[int, Iterable[Pair]]) -> None:
        """Lose so many percent of the frames between these ports."""
        script = "flush chain bridge air link_loss\n"
        for percent, ports in pairs.items():
            script += (f"add rule bridge air link_loss iifname . oifname "
                       f"{{ {_elements(ports)} }} numgen random mod 100 "
                       f"< {percent} drop\n")
        self._nft(script)

    def share_channel(self, ports: Iterable[str], bit_rate: int) -> None:
        """Send all that enters these ports through one slow queue."""
        self._switch.ip("link add name channel up type ifb")
        self._switch.run("tc", "-batch", "-", input=(
            f"qdisc add dev channel root tbf rate {bit_rate}bit burst 1600 "
            "limit 30000\n" + "".join(
                f"qdisc add dev {port} ingress\n"
                f"filter add dev {port} ingress u32 match u32 0 0 action "
                "mirred egress redirect dev channel\n" for port in ports)))

    def traffic(self, manet_only: bool) -> dict[str, Traffic]:
        """What has entered each port."""
        listing = self._switch.run("nft", "-j", "list", "set", "bridge", "air",
                                   "sent_manet" if manet_only else "sent")
        totals = {}
        for item in json.loads(listing.stdout)["nftables"]:
            for element in item.get("set", {}).get("elem", ()):
                counter = element["elem"]["counter"]
                frames = counter["packets"]
                totals[element["elem"]["val"]] = Traffic(
                    frames, counter["bytes"] + _ETHERNET_HEADER * frames)
        return totals
