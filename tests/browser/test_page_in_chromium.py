"""`manetctl page` in headless Chromium, which runs on the node `base`.

    base ))) relay ))) workshop ))) clinic
      )))       )))
    mast        rover
"""

import json
import socket
import threading

import pytest

from testbed import SOURCE, Network, wait_until
from testbed.browser import Browser

PHONE, DESKTOP = 360, 1080
SITE = "http://127.0.0.1"
HOSTILE = """"'><img src=x onerror=alert(1)></p></script><script>alert(1)//"""
LEASES = "/etc/manet/devices"
NODES = {
    "base": {"description": "Uplink and file server", "services": [
        {"name": "_http._tcp", "port": 80, "instance": "Camp wiki",
         "txt": ["path=/wiki/"]}]},
    "clinic": {"affiliation": "First aid", "phone-number": "555-0100",
               "host-files": [LEASES]},
    "mast": {"description": "Solar, on the ridge", "host-files": [LEASES],
             "services": [{"name": "_rtsp._tcp", "port": 554,
                           "instance": "View of the valley"}]},
    "relay": {"description": "On the water tower"},
    "rover": {"description": "Six wheels and an arm", "services": [
        {"name": "_ssh._tcp", "port": 22}]},
    "workshop": {"email-address": "workshop@example.org",
                 "host-files": [LEASES],
                 "services": [{"name": "_ipp._tcp", "port": 631,
                               "instance": "Laser printer",
                               "txt": ["rp=ipp/print"]}]},
}
DEVICES = {
    "clinic": "10.1.0.20 tablet\n10.1.0.21 fridge-sensor\n",
    "mast": "10.2.0.9 weather\n",
    "workshop": "".join(f"10.3.0.{i} bench-{i}\n" for i in range(1, 13)),
}


@pytest.fixture(scope="module")
def camp():
    with Network("ipv4") as net:
        base, relay, _, _ = net.chain(["base", "relay", "workshop", "clinic"])
        net.link(base, net.node("mast"))
        net.link(relay, net.node("rover"))
        for node in net.nodes:
            node.write(LEASES, DEVICES.get(node.name, ""))
            node.start_manetd(NODES[node.name])
            if node is base:  # so that it leads, and is the map's root
                wait_until(lambda: base.manetctl_json("status")["leader"])
        base.sh("mkdir /run/www")
        base.spawn("/usr/bin/python3", "-m", "http.server", "-b127.0.0.1", 80,
                   cwd="/run/www")
        wait_until(lambda: base.listens(80, "tcp"))

        def is_whole():
            base.manetctl("page", "/run/www/camp.html")
            page = base.read("/run/www/camp.html")
            return ("6 nodes · 15 devices · 4 services" in page
                    and page.split('<path d="')[-1].split('"')[0].count("M")
                    == 5)

        wait_until(is_whole, 60)
        yield net


@pytest.fixture(scope="module")
def browser(camp):
    started = Browser(camp["base"])
    yield started
    started.close()


def assert_sound(browser):
    """The page fits the screen, asked for no other file and had no error."""
    assert browser.evaluate("document.documentElement.scrollWidth") in (
        PHONE, DESKTOP)
    for event in browser.events:
        assert event["method"] not in ("Log.entryAdded",
                                       "Runtime.exceptionThrown"), event
    assert {event["params"]["request"]["url"] for event in browser.events
            if event["method"] == "Network.requestWillBeSent"} - {
                "data:,"} == {browser.evaluate("location.href")}


def cards(browser):
    return [name.removesuffix(".manet") for name in browser.visible("h2")]


@pytest.mark.parametrize("width", [PHONE, DESKTOP])
@pytest.mark.parametrize("dark", [False, True])
def test_it_reads_on_each_screen(browser, width, dark):
    """The screenshots stay in build/, and docs/page.png is one of them."""
    browser.open(f"{SITE}/camp.html", width, dark=dark)
    assert cards(browser) == sorted(NODES)
    assert sorted(browser.visible("#map text")) == sorted(NODES)
    assert browser.evaluate("getComputedStyle(document.body).backgroundColor"
                            ) == ("rgb(17, 21, 27)" if dark
                                  else "rgb(242, 244, 247)")
    assert_sound(browser)
    name = f"page-{width}-{'dark' if dark else 'light'}.png"
    (SOURCE / "build" / name).write_bytes(browser.screenshot())


def test_it_reads_without_javascript(browser):
    browser.open(f"{SITE}/camp.html", PHONE, scripts=False)
    assert cards(browser) == sorted(NODES)
    assert browser.visible("#search") == []
    assert "weather.manet 10.2.0.9" in browser.visible(".devices li")
    assert browser.evaluate("[...document.querySelectorAll('.services a')]"
                            ".map(a => a.href)") == [
        "http://base.manet/wiki/", "rtsp://mast.manet/", "ssh://rover.manet",
        "ipp://workshop.manet/ipp/print"]


def test_the_search_finds_nodes_services_and_devices(browser):
    browser.open("file:///run/www/camp.html", PHONE)
    browser.type("#search", "WHÉELS")
    assert cards(browser) == ["rover"]
    assert browser.visible("#map a:not(.dimmed) text") == ["rover"]
    browser.type("#search", "printer")
    assert cards(browser) == ["workshop"]
    assert browser.visible("li b") == ["Laser printer"]
    assert browser.visible("summary") == []
    browser.type("#search", "workshop 10.3.0.12")
    assert browser.visible("li") == ["bench-12.manet 10.3.0.12"]
    browser.type("#search", "tablet.clinic.manet")
    assert browser.visible("li") == ["tablet.manet 10.1.0.20"]
    browser.type("#search", "rover weather")
    assert browser.visible("h2, .notice") == ["Nothing matches."]
    browser.type("#search", " ")
    assert cards(browser) == sorted(NODES)
    assert len(browser.visible(".devices li")) == 3
    assert_sound(browser)


def test_an_open_page_takes_in_a_hostile_node_and_keeps_its_search(camp,
                                                                   browser):
    base, stranger = camp["base"], camp.node("stranger")
    watch = base.spawn("manetctl", "page", "--watch", "/run/www/live.html")
    wait_until(base.path("/run/www/live.html").exists)
    browser.open(f"{SITE}/live.html", PHONE)
    browser.evaluate("document.querySelector('details:not([open])').open = 1")
    browser.type("#search", "alert")
    assert cards(browser) == []

    paths = ["@evil.example/", "//evil.example", "\\evil.example\t\n",
             "javascript:alert(1)", HOSTILE]
    camp.link(base, stranger)
    stranger.start_manetd({
        "user-name": HOSTILE, "affiliation": 200 * "W",
        "email-address": "javascript:alert(1)//@example.org",
        "phone-number": "1;alert(1)", "services": [
            {"name": "_http._tcp", "port": 81 + i, "txt": [f"path={path}"],
             "instance": f"{i} {HOSTILE[:50]}"}
            for i, path in enumerate(paths)]})
    wait_until(lambda: len(browser.visible("li")) == len(paths))
    assert cards(browser) == ["stranger"]
    assert browser.visible(".user") == [HOSTILE]
    assert browser.visible("li b")[0] == f"0 {HOSTILE[:50]}"
    assert browser.evaluate(
        "[...document.querySelectorAll('article:not([hidden]) a[href]')]"
        ".map(a => a.origin)") == [
            f"http://stranger.manet:{81 + i}" for i in range(len(paths))]
    assert browser.evaluate("document.images.length") == 0
    assert browser.evaluate("document.activeElement.value") == "alert"
    browser.type("#search", " ")
    assert len(browser.visible(".devices li")) == 15
    wait_until(lambda: browser.evaluate(
        "document.querySelector('path').getAttribute('d')").count("M") == 6,
        60, "the new node's line on the map")
    assert_sound(browser)

    assert watch.stop() == 0
    base.sh("rm /run/www/live.html")
    wait_until(lambda: browser.visible("#unreachable"))
    assert "stranger" in cards(browser)


def test_no_other_script_could_run(camp, browser):
    page = camp["base"].read("/run/www/camp.html")
    camp["base"].write("/run/www/forged.html", page.replace(
        "<footer>", "<script>window.ran = true</script><footer>"))
    browser.open(f"{SITE}/forged.html", PHONE)
    assert browser.evaluate("window.ran") is None
    assert browser.visible("#search") == [""]


def made_up_page(node, nodes):
    """The page of a directory that a mock of the daemon lists."""
    replies = {"status": [], "services": [
        {"service": "_ssh._tcp", "target": each["name"], "port": 22}
        for each in nodes], "who": nodes}

    def serve():
        for _ in replies:
            with server.accept()[0] as client:
                items = replies[json.loads(client.recv(4096))["command"]]
                client.sendall("".join(json.dumps(line) + "\n" for line in (
                    *({"item": item} for item in items),
                    {"result": {}})).encode())

    node.sh("mkdir -p /run/manet; rm -f /run/manet/control")
    with socket.socket(socket.AF_UNIX) as server:
        server.bind(str(node.path("/run/manet/control")))
        server.listen()
        threading.Thread(target=serve, daemon=True).start()
        return node.manetctl("page").stdout


def test_a_thousand_nodes_with_twenty_thousand_devices(camp, browser):
    camp["base"].write("/run/www/large.html", made_up_page(
        camp.node("mock", radio=False), [
            {"name": f"n{i}.manet", "node": f"{i:x}",
             "parent": f"{(i - 1) // 3:x}" if i else None, "devices": [
                 {"name": f"d{j}.n{i}.manet",
                  "addresses": [f"10.{j}.{i >> 8}.{i & 255}"]}
                 for j in range(20)]} for i in range(1000)]))
    browser.open(f"{SITE}/large.html", PHONE)
    assert len(cards(browser)) == len(browser.visible("#map text")) == 1000
    browser.type("#search", "d1")
    assert len(cards(browser)) == 1000 and browser.visible("li") == []
    browser.type("#search", "d19.n777")
    assert browser.visible("li") == ["d19.n777.manet 10.19.3.9"]
    assert browser.evaluate("document.getElementById('map').scrollTop") > 0
    assert_sound(browser)
