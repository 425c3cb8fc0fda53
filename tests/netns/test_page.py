"""`manetctl page`, as a reader without JavaScript gets it.

    n0 ))) n1 ))) n2

tests/browser/ has what needs a browser.
"""

import html.parser
import re
import stat
import time

import pytest

from testbed import Network, holds_for, manual, wait_until

FILE = "/run/www/mesh.html"
MARKUP = """<b x="'">&amp;</p><script>{{&style}}"""


class Page(html.parser.HTMLParser):
    """The text and the links of each node's card, by the node's name."""

    def __init__(self, source):
        super().__init__()
        self.tags, self.text, self.links = [], {}, {}
        self._card = None
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        if tag == "article":
            self._card = ([], [])
        elif self._card and "href" in dict(attributes):
            self._card[1].append(dict(attributes)["href"])

    def handle_data(self, data):
        if self._card and data.strip():
            self._card[0].append(data.strip())

    def handle_endtag(self, tag):
        if tag == "article":
            text, links = self._card
            self.text[text[0]], self.links[text[0]] = text, links
            self._card = None


def collections(node):
    return node.manetctl_json("status")["counters"]["collections"]


def wait_page(node, wanted):
    wait_until(lambda: node.path(FILE).exists() and wanted(node.read(FILE)))


@pytest.fixture(scope="module")
def mesh():
    with Network() as net:
        n0, n1, n2 = net.chain(3)
        n0.start_manetd()
        n1.start_manetd({
            "user-name": "Émile Roe", "email-address": "e.roe+m@example.org",
            "phone-number": "+1 (555) 010-0199", "aliases": ["www"],
            "hosts": [{"name": "camera", "addresses": ["fd00::99"]}],
            "services": [{"name": "_mqtt._tcp", "port": 1883},
                         {"name": "_http._tcp", "port": 8080},
                         {"name": "_ssh._tcp", "port": 22}]})
        n2.start_manetd({
            "user-id": "büro", "user-name": MARKUP,
            "description": "\x1b\u202eright to left",
            "email-address": "a@example.org?attach=/etc/passwd",
            "phone-number": "*21*5550100#",
            "services": [{"name": "_javascript._tcp", "port": 80},
                         {"name": "_https._tcp", "port": 443}]})
        wait_until(lambda: n0.who() == {"n0.manet", "n1.manet", "büro.manet"})
        yield net
        assert not any(process.crashed for process in net.processes())


def test_a_card_has_all_that_its_node_says(mesh):
    page = Page(mesh["n0"].manetctl("page", user="nobody").stdout)
    assert list(page.text) == ["büro.manet", "n0.manet", "n1.manet"]
    assert "this node" in page.text["n0.manet"]
    assert {"Émile Roe", "also www.manet", "camera.manet", "fd00::99",
            "_mqtt._tcp", "n1.manet:1883"} <= set(page.text["n1.manet"])
    assert page.links["n1.manet"] == [
        "mailto:e.roe+m@example.org", "tel:+15550100199", "ssh://n1.manet",
        "http://n1.manet:8080/"]


def test_other_nodes_text_stays_text(mesh):
    page = Page(mesh["n0"].manetctl("page").stdout)
    assert {MARKUP, "\ufffd\ufffdright to left", "*21*5550100#",
            "a@example.org?attach=/etc/passwd"} <= set(page.text["büro.manet"])
    assert page.links["büro.manet"] == ["https://b%C3%BCro.manet/"]
    assert page.tags.count("script") == page.tags.count("style") == 1


def test_the_map_has_a_line_for_each_parent(mesh):
    def lines():
        found = re.search(r'<path d="(.*?)"',
                          mesh["n0"].manetctl("page").stdout)
        return found and found[1].count("M")

    wait_until(lambda: lines() == 2)


def test_the_file_is_replaced_and_all_can_read_it(mesh):
    node = mesh["n1"]
    node.write(FILE, "old", 0o600)
    node.sh(f"umask 077; ln -s {FILE} /run/link; manetctl page /run/link")
    assert node.sh("readlink /run/link; ls /run/www") == f"{FILE}\nmesh.html\n"
    assert stat.S_IMODE(node.path(FILE).stat().st_mode) == 0o644
    assert "n0.manet" in Page(node.read(FILE)).text


@pytest.mark.parametrize("arguments, status, message", [
    (["--watch"], 64, "needs a FILE"),
    (["/run/pipe"], 1, "cannot write /run/pipe: it is not a regular file"),
    (["/run/no/page", "--watch"], 1, "/run/no/page: No such file")])
def test_what_cannot_be_written_is_an_error(mesh, arguments, status, message):
    mesh["n2"].sh("[ -p /run/pipe ] || mkfifo /run/pipe")
    result = mesh["n2"].manetctl("page", *arguments, check=False)
    assert result.returncode == status and message in result.stderr


def test_watch_follows_changes_and_a_restart_with_few_collections(net):
    near, far = net.chain(2)
    near.write(FILE, "old")
    assert near.manetctl("page", FILE, check=False).returncode == 1
    assert near.read(FILE) == "old"
    net.start_manetd()
    for node in net.nodes:
        wait_until(lambda: (status := node.manetctl_json("status"))["complete"]
                   and status["nodes"] == 2)
    net.wait_directory()
    before, began = collections(near), time.monotonic()
    command, = manual.commands("operating.md", "A web page of the mesh")
    watch = near.spawn(*command.split()[:-1], FILE)
    wait_page(near, lambda page: far.fqdn in page)

    for port in (81, 82):
        far.spawn("manetctl", "publish", "http", port)
        wait_page(near, lambda page: f"http://{far.fqdn}:{port}/" in page)
    written = near.path(FILE).stat().st_mtime_ns
    far.reload_manetd({"ttl": 20})  # a change that the page does not show
    holds_for(lambda: near.path(FILE).stat().st_mtime_ns == written, 2)
    assert collections(near) - before <= 1 + (time.monotonic() - began) / 10

    near.stop_manetd()
    wait_page(near, lambda page: "has stopped" in page and far.fqdn in page)
    near.start_manetd({"user-name": "Back again"})
    wait_page(near, lambda page: "Back again" in page and far.fqdn in page
              and "has stopped" not in page)
    assert watch.stop() == 0


def test_watch_does_not_chase_its_own_collections(net):
    near, far = net.chain(2)
    net.start_manetd({"directory": False})
    net.wait_directory()
    near.sh("mkdir /run/www")
    near.spawn("manetctl", "page", "--watch", FILE)
    wait_page(near, lambda page: far.fqdn in page)
    before = collections(near)
    holds_for(lambda: collections(near) == before, 3)
