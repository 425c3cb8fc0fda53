#!/usr/bin/python3
"""Compares the codec with dnspython on seeded messages, whole and damaged."""
import os
import random
import struct
import subprocess
import sys

try:
    import dns.edns
    import dns.exception
    import dns.message
    import dns.name
    import dns.rrset
except ImportError:
    sys.exit(77)  # automake's "skipped"

MESSAGES = 300
RECODE = [*os.environ.get("EMULATOR", "").split(), "tests/unit/recode"]


def name(rng):
    labels = [rng.choice([b"a", b"rover", b"_tcp", b"x" * 63, b"\x00.\xc0"])
              for _ in range(rng.randrange(4))]
    return dns.name.Name(labels + [b"manet", b""]).to_text()


def record(rng):
    kind, data = rng.choice([
        ("A", f"10.0.{rng.randrange(256)}.1"),
        ("AAAA", f"fd00::{rng.randrange(65536):x}"),
        ("PTR", name(rng)),
        ("CNAME", name(rng)),
        ("MX", f"5 {name(rng)}"),
        ("SRV", f"1 2 {rng.randrange(65536)} {name(rng)}"),
        ("SOA", f"{name(rng)} {name(rng)} 1 2 3 4 5"),
        ("TYPE65280", r"\# 3 24c00c"),
    ])
    ttl = rng.randrange(2 ** 31)
    return dns.rrset.from_text(name(rng), ttl, "IN", kind, data)


def message(rng):
    made = dns.message.make_query(name(rng), "AAAA", id=rng.randrange(65536))
    made.flags = rng.randrange(65536) & 0x87f0
    if rng.random() < 0.5:
        option = dns.edns.GenericOption(65354, rng.randbytes(20))
        made.use_edns(0, options=[option])
    made.set_rcode(rng.randrange(4096 if made.edns == 0 else 16))
    for section in made.sections[1:]:
        section.extend(record(rng) for _ in range(rng.randrange(4)))
    return made.to_wire()


def meaning(wire):
    """What dnspython reads, or None if it refuses the message."""
    try:
        read = dns.message.from_wire(wire, one_rr_per_rrset=True)
    except dns.exception.DNSException:
        return None
    sections = [[rrset.to_text() for rrset in section]
                for section in read.sections]
    return read.id, read.flags, read.rcode(), list(read.options), sections


def recode(wires):
    framed = b"".join(struct.pack("!H", len(wire)) + wire for wire in wires)
    out = subprocess.run(RECODE, input=framed, check=True,
                         stdout=subprocess.PIPE).stdout
    at = 0
    for _ in wires:
        size, = struct.unpack_from("!H", out, at)
        yield out[at + 2:at + 2 + size]
        at += 2 + size


def damaged(rng, wire):
    at = rng.randrange(12, len(wire))
    byte = rng.choice([0, 1, 0x40, 0xc0, 0xff])
    return wire[:at] + bytes([byte]) + wire[at + 1:]


def main():
    rng = random.Random(1)
    whole = [message(rng) for _ in range(MESSAGES)]
    for wire, ours in zip(whole, recode(whole)):
        assert meaning(wire) and meaning(ours) == meaning(wire), wire.hex()

    broken = [wire[:rng.randrange(len(wire))] for wire in whole]
    broken += [wire + b"\0" for wire in whole]
    for wire, ours in zip(broken, recode(broken)):
        assert ours == b"" and meaning(wire) is None, wire.hex()

    # dnspython knows more types, so the two may differ on what to refuse,
    # but never on what a message says.
    changed = [damaged(rng, wire) for wire in whole * 2]
    both = [(wire, ours) for wire, ours in zip(changed, recode(changed))
            if ours and meaning(wire)]
    assert len(both) > MESSAGES // 2
    for wire, ours in both:
        assert meaning(ours) == meaning(wire), wire.hex()


if __name__ == "__main__":
    main()
