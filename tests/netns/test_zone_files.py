"""Zone files as people write them, beside what BIND and NSD make of them."""

import dns.query
import dns.rdata
import dns.rdatatype
import pytest
from dns.rdtypes.ANY.PTR import PTR
from dns.rdtypes.ANY.RP import RP

from testbed import Network, wait_until
from testbed.gateway import Client, Gateway
from testbed.servers import start_primary

SOA = "@ SOA ns hostmaster 1 1h 10m 1w 30\n"
FRAME = f"$TTL 300\n{SOA} NS ns\nns A 192.0.2.1\n"
DIGEST = "2BB183AF5F22588179A53B0A98631FAD1A292118"

INCLUDES = {
    "commented": "  ; indented\n \t \nincluded A 192.0.2.2\n",
    "continued": '\tTXT "still the last owner"\nnext A 192.0.2.3',
    "relative": "@ A 192.0.2.4\n$ORIGIN elsewhere.{zone}.\nx A 192.0.2.5\n",
    "short-ttl": "$TTL 77\ninner A 192.0.2.6\n",
    "empty": "",
    "parts/outer": "$INCLUDE parts/inner\n",
    "parts/inner": "nested A 192.0.2.7\n",
}

# Both servers load these.
COMMON = {
    "indented-comment": "   ; a comment\n" + FRAME,
    "line-of-blanks": " \t \n\n" + FRAME + "  \n\t;\n AAAA 2001:db8::1",
    "include": FRAME + "$INCLUDE commented ; why\n$INCLUDE empty\n",
    "include-owner": FRAME + "www A 192.0.2.9\n$INCLUDE continued\n",
    "include-origin": FRAME + "$INCLUDE relative-{zone} sub.{zone}.\n"
                              "after A 192.0.2.8\n",
    "include-nested": FRAME + "$INCLUDE parts/outer\n",
    "utf8": FRAME + 'note TXT "Grüße aus Köln" 探査機\n',
    "mailbox": "$TTL 300\n@ SOA ns dns+admin 1 2 3 4 5\n NS ns\n"
               "ns A 192.0.2.1\n",
    "mailbox-dot": "$TTL 300\n@ SOA ns first\\.last.example. 1 2 3 4 5\n"
                   " NS ns.example.\n",
    "dns-sd": FRAME + r"""
_ipp._tcp PTR Anna's\ Printer._ipp._tcp
Anna's\ Printer._ipp._tcp SRV 0 0 631 ns
 TXT txtvers=1 "note=2nd floor; left" rp=ipp/print ""
Café\032\(2\)._ipp._tcp SRV 0 0 631 ns
""",
    "odd-names": FRAME + r"""
a+b=c&d!e%f,g:h?i^j{k}l|m~n TXT x
0/26 NS ns.example.
1 CNAME 1.0/26
a\.b TXT dot
\@ TXT at
at CNAME \@
a@b TXT inside
\$dollar TXT sign
a$b TXT inside
semi\;colon MX 1 semi\;colon
* TXT wild
a.*.b TXT inner
-dash- TXT x
300 TXT digits
in TXT class
a TXT type
""",
    "texts": FRAME + r'''
escapes TXT "a\"b" "c\\d" "\065\255" "\a" e\ f "(x)" "tab	bed" a\;b
long TXT ( "one" ; a comment with a " quote
           "two"
         )
apostrophe TXT it's
''' + f'full TXT "{"x" * 255}" {"y" * 255}\n',
    "layout": """$TTL 1H
$ORIGIN {zone}.
@ in soa ns.{zone}. hostmaster(
; a comment of its own

2024010101;serial
1H 30M 2w 90m)
\t\tIn\tNs\tns
NS 60 IN a 192.0.2.1
b IN 90m A 192.0.2.2
c CLASS1 2D AAAA ::ffff:192.0.2.1
d 0 AAAA 2001:DB8:0:0:0:0:0:1
e ( A
 192.0.2.3 )
f 2147483647 MX 0 .
g MX 010 @
""",
    "windows": (FRAME + "www TXT ( a\n b )\n; end\n").replace("\n", "\r\n"),
    "no-default-ttl": "@ 60 SOA ns hostmaster 1 2 3 4 5\n"
                      "@ 70 NS ns.example.\n",
    "origins": FRAME + "$ORIGIN a.{zone}.\n@ TXT a\n$ORIGIN .\n"
                       "b.{zone} CNAME a.{zone}\n$ORIGIN {zone}.\n TYPE46 "
                       "CNAME 8 2 300 20400101000000 20200101000000 1 @ AAAA",
    "duplicates": FRAME + "ns A 192.0.2.1\nw CNAME ns\nW CNAME ns\n",
    "generic": FRAME + r"""
a TYPE1 192.0.2.1
b A \# 4 C0000201
c TYPE1 \# 4 c0 00 02 01
d TYPE65280 \# 0
e TYPE999 \# 3 ( abcd
  ef )
f NULL \# 2 0102
g type15 1 ns
""",
    "types": FRAME + f"""
@ MX 10 ns
@ CAA 0 issue "ca.example; account=1"
@ CAA 128 iodef mailto:a@example.org
@ SPF "v=spf1 -all"
@ HINFO PC "Debian 12"
@ RP first\\.last+x.example. @
@ LOC 52 22 23.000 N 4 53 32.000 E -2.00m 0.00m 10000m 10m
@ NAPTR 100 10 "u" "E2U+sip" "!^(.*)$!sip:\\\\1@example.org!" .
@ AFSDB 1 ns
@ RT 1 ns
@ KX 1 ns
@ MINFO a b
@ APL 1:192.168.32.0/21 !2:2001:db8::/32
@ EUI48 00-00-5e-00-53-2a
@ EUI64 00-00-5E-EF-10-00-00-2A
@ NID 10 0014:4fff:ff20:ee64
@ L32 10 10.1.2.0
@ L64 10 2001:0DB8:1140:1000
@ LP 10 ns
@ URI 10 1 "https://example.org/a b"
@ HTTPS 1 . alpn="h2,h3" port=8443 ipv4hint=192.0.2.1,192.0.2.2
@ SSHFP 1 1 {DIGEST}
@ CSYNC 66 3 A NS AAAA
_doh SVCB 1 ns mandatory=dohpath alpn=h2 dohpath=/q{{?dns}}
short LOC 52 N 4 E 0
_dns SVCB 1 ns alpn=dot no-default-alpn key65000="a b"
_25._tcp TLSA 3 1 1 ( {DIGEST[:20]}
                      {DIGEST[20:]} )
old DNAME example.org.
sub NS ns.sub
sub DS 60485 RSASHA1 1 {DIGEST[:20]} {DIGEST[20:]}
ns.sub A 192.0.2.53
k DHCID AAIBY2/AuCccgoJbsaxcQc9TUapptP69lOjxfNuVAA2kjEA=
k CERT PGP 0 0 AQID BA==
k OPENPGPKEY AQIDBA==
k KEY 256 3 8 AQI DBA==
k IPSECKEY 10 3 2 g+w.example. AQID BA==
k IPSECKEY 10 1 2 192.0.2.38 AQIDBA==
k NSEC ns A MB TYPE999
""",
    "old-types": FRAME + f"""
@ MB ns
@ MG ns
@ MR ns
@ WKS 192.0.2.1 6 22 25
@ X25 311061700956
@ ISDN 150862028003217 004
@ NSAP 0x47.0005.80.005a00.0000.0001.e133.ffffff000161.00
@ PX 10 a.example. b
@ AVC "app-name:x"
@ DLV 60485 5 1 {DIGEST}
""",
}

# These use BIND's extensions, or some versions of NSD read them otherwise.
BIND = {
    "relative-origin": FRAME + "$ORIGIN a\nx CNAME y\n$ORIGIN b\n@ TXT b\n"
                               "$INCLUDE commented c\n",
    "owner-after-include": FRAME + "$INCLUDE commented\n TXT back\n",
    "include-ttl": FRAME + "$INCLUDE short-ttl\nafter A 192.0.2.8\n",
    "loose": FRAME + '$ttl 1w2d3h\n"My Printer" NID 10 14:4fff:ff20:e\n'
                     " DHCID AAAB\n",
    "include-quoted": FRAME + '$INCLUDE "commented"\n',
    "marks": FRAME + 'at TXT @ "@" $x "$TTL"\nmark TXT "\\#" 1\n',
    "huge-ttl": FRAME + "x 4000000000 TXT x\n",
    "rare-types": FRAME + f"""
@ NSAP-PTR ns
@ GPOS -32.6882 116.8652 10.0
@ NINFO a b
@ RKEY 0 3 8 AQID
@ TALINK a b
@ RESINFO qnamemin exterr=15-17
@ WALLET a b
@ TA 60485 5 1 {DIGEST}
""",
    "generate": FRAME + r"""
$GENERATE 1-20 host-$ A 10.0.0.$
$GENERATE 0-30/10 ${100,4,d}.pool 60 IN CNAME host-${1}
$GENERATE 10-11 x${0,2,x}-${0,0,X}-${-2,3,o} AAAA fd00::${0,0,x}
$GENERATE 254-257 ${0,5,n}.low PTR ${0,0,N}.example.
$GENERATE 1-2 ${0,4,n}even TXT x
$GENERATE 1-2 mail$ IN 1h MX "$0 host-$"
$GENERATE 1-2 cost$ TXT "\"\$$ or $$\""
$GENERATE 1-2 sub NS ns$.example.
 TXT "belongs to ns"
""",
}


@pytest.fixture(autouse=True)
def mail_types(monkeypatch):
    """dnspython would not expand the compressed names in these types."""
    for number, like in (7, PTR), (8, PTR), (9, PTR), (14, RP):
        monkeypatch.setitem(dns.rdata._rdata_classes, (1, number), like)


def contents(node, port, zone):
    with node.netns():
        return sorted({
            (rrset.name.to_text().lower(), rrset.ttl,
             dns.rdatatype.to_text(rrset.rdtype), record.to_digestable())
            for message in dns.query.xfr("127.0.0.1", zone, port=port,
                                         relativize=False, lifetime=30)
            for rrset in message.answer for record in rrset})


@pytest.fixture(scope="module")
def node():
    with Network(packages=["bind9", "nsd"]) as net:
        node = net.node(radio=False)
        for zone, text in {**COMMON, **BIND}.items():
            node.write(f"/run/zones/{zone}", text.replace("{zone}", zone))
        for name, text in INCLUDES.items():
            node.write(f"/run/zones/{name}", text)
        node.write("/run/zones/relative-include-origin",
                   INCLUDES["relative"].format(zone="include-origin"))
        start_primary(node, "bind9", 5301, "/run/zones", [*COMMON, *BIND])
        start_primary(node, "nsd", 5302, "/run/zones", list(COMMON))
        yield node


@pytest.mark.parametrize("zone", [*COMMON, *BIND])
def test_a_file_gives_the_same_records_as_elsewhere(node, zone):
    expected = contents(node, 5301, zone)
    assert zone in BIND or contents(node, 5302, zone) == expected
    gateway = Gateway(node, {"listen": ["127.0.0.1"], "zones": [{
        "name": zone, "file": f"/run/zones/{zone}",
        "secondaries": [{"address": "127.0.0.1:9"}]}]})
    try:
        assert contents(node, 53, zone) == expected
    finally:
        assert gateway.process.stop() == 0


def test_unequal_ttls_give_the_lowest_and_a_warning(net):
    node = net.node(radio=False)
    node.write("/run/zone", FRAME + "".join(
        f"www {ttl} A 10.0.0.{ttl}\n" for ttl in (200, 60, 100)))
    gateway = Gateway(node, {"zones": [{"name": "home", "file": "/run/zone"}]})
    [answer] = Client(node).ask("www.home").answer
    assert (answer.ttl, len(answer)) == (60, 3)
    for log in (gateway.process.log,
                node.run("manet-gatewayd", "--check").stderr):
        assert "/run/zone:6: www.home A: the TTLs of this set differ" in log


@pytest.mark.parametrize("domain", ["manet", "alpha.north.manet", "adhoc"])
def test_the_output_of_manetctl_zone_loads(net, domain):
    node = net.node()
    net.start_manetd({
        "domain": domain, "user_id": "探査機", "user_name": 'Zoë "Z"; $x',
        "aliases": ["wiki"],
        "hosts": [{"name": "camera", "addresses": ["fd00::9"]}],
        "services": [{"name": "_ipp._tcp", "port": 631}]})
    wait_until(lambda: "camera" in node.manetctl("zone").stdout)
    node.write("/run/zone", node.manetctl("zone").stdout)
    records = node.manetctl_json("zone")
    Gateway(node, {"zones": [{"name": domain, "file": "/run/zone"}]})
    client = Client(node)
    assert client.values(f"camera.{domain}", "AAAA") == ["fd00::9"]
    for record in records:
        if not record["name"].endswith(".arpa") and record["name"].isascii():
            kind = record["type"].replace("UI", "TYPE65280")
            assert client.values(record["name"], kind), record
