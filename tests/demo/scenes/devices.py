"""a camera and a printer that run no daemon, three hops from a laptop"""

from testbed import Node, bridges, devices, mdns, wait_until

from ..show import Show


def _camera(show: Show, scene: devices.Scene) -> None:
    laptop = scene.laptop.node
    show.say("rover and home each run dnsmasq for a LAN, and manetd follows "
             "its leases. The camera, the printer and the laptop run none of "
             "our programs.")
    show.draw("""
        camera --+
                 +-- rover ))) ridge ))) valley ))) home -- laptop
        printer -+
    """)
    show.run(scene.rover, "grep host-files /etc/manet/manet.conf", "dnsmasq")
    scene.laptop.join(scene.home_lan)
    show.say("The camera gets a lease, and the laptop reaches it by name.")
    address = scene.camera.join(scene.rover_lan)
    wait_until(lambda: laptop.pings("camera.manet"), what="the camera's name")
    show.run(laptop, "ping -c 1 camera.manet", address)
    show.run(scene.home, "manetctl who", "camera")


def _start_bridges(show: Show, scene: devices.Scene) -> None:
    show.say("rover and home also run manet-bridge, beside Avahi.")
    for node in (scene.rover, scene.home):
        mdns.start(node)
        bridges.start_bridge(node, {**bridges.BRIDGE, "publish": "_ipp._tcp"})
    show.run(scene.rover, f"cat {bridges.CONFIG_FILE}", "_ipp._tcp")


def _printer(show: Show, printer: Node, home: Node, laptop: Node) -> None:
    laptop.set_hosts_line("files mdns4_minimal dns")
    mdns.start(laptop)
    mdns.start(printer)
    browser = bridges.Browser(laptop, "_ipp._tcp")
    show.say("The printer is switched on. The laptop finds it by mDNS, as if "
             "it were on the same LAN, and prints.")
    show.prompt(printer, "ippeveprinter 'Rover Printer' &")
    server = mdns.start_printer(printer, "Rover Printer")
    browser.wait("Rover Printer")
    wait_until(lambda: laptop.run("ippfind", check=False).stdout,
               what="ippfind to find the printer")
    show.run(home, "manetctl services", "printer.rover.manet")
    uri = show.run(laptop, "ippfind", "ipp://printer-manet-").strip()
    found = browser.services["Rover Printer"]
    show.say(f"python-zeroconf finds it too, at {found['addresses'][0]}.")
    laptop.write("/run/letter.txt", "Greetings from home\n")
    show.run(laptop, f"ipptool -t -f /run/letter.txt {uri} print-job.test",
             "PASS")
    show.run(printer, f"cat {mdns.SPOOL}/1-*.dat", "Greetings from home")

    show.say("The printer is switched off, and disappears.")
    server.stop()
    browser.wait()
    wait_until(lambda: not laptop.run("ippfind", check=False).stdout,
               what="ippfind to lose the printer")
    show.run(laptop, "ippfind || echo no printer", "no printer")


def play(show: Show) -> None:
    net = show.network(packages=[*devices.PACKAGES, *mdns.PACKAGES])
    bridges.add_users(net)
    scene = devices.Scene(net)
    net.wait_directory(scene.nodes)
    _camera(show, scene)
    _start_bridges(show, scene)
    printer = scene.rover_lan.client("printer")
    printer.join(scene.rover_lan)
    _printer(show, printer.node, scene.home, scene.laptop.node)
