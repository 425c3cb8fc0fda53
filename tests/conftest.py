"""Fixtures for the tests that run the real programs in namespaces."""

import os

import pytest

import testbed

LOG_TAIL = 3000


def pytest_configure(config):
    """Build once, before any parallel worker starts."""
    if not config.option.collectonly and not config.option.help:
        try:
            os.environ["MANET_STAGE"] = str(testbed.stage())
        except testbed.CommandFailed as error:
            pytest.exit(f"the build failed: {error}", returncode=1)


def _networks_of(item):
    found = list(getattr(item, "networks", ()))
    for value in getattr(item, "funcargs", {}).values():
        if isinstance(value, testbed.Network) and value not in found:
            found.append(value)
    return found


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    """Show what the nodes' programs printed when a test fails."""
    report = (yield).get_result()
    if report.failed:
        for network in _networks_of(item):
            for process in network.processes()[:20]:
                if process.log:
                    report.sections.append(
                        (process.label, process.log[-LOG_TAIL:]))


@pytest.fixture
def make_network(request):
    """Makes Networks that end with the test. A crash in one fails it."""
    networks = request.node.networks = []

    def make(*arguments, **options):
        networks.append(testbed.Network(*arguments, **options))
        return networks[-1]

    yield make
    crashed = [process.label for network in networks
               for process in network.processes() if process.crashed]
    for network in networks:
        network.close()
    assert not crashed, f"crashed: {crashed}"


@pytest.fixture
def net(make_network):
    """An empty network with both address families."""
    return make_network()
