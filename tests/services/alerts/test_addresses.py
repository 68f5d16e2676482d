"""The judgement alone. Nothing here resolves a name or opens a connection."""

from ipaddress import ip_address, ip_network

import pytest

from app.services.alerts.addresses import AddressRefused, callable_addresses

NOT_PUBLIC = """
    127.0.0.1 127.9.9.9 0.0.0.0 10.1.2.3 172.16.0.1 192.168.1.1 169.254.169.254 100.100.100.200
    192.0.0.192 168.63.129.16 198.18.0.1 224.0.0.1 240.0.0.1 255.255.255.255
    :: ::1 fe80::1 fe80::1%eth0 fd00:ec2::254 fec0::1 ff0e::1 2001:db8::1 2001::1
    ::ffff:127.0.0.1 ::ffff:169.254.169.254 ::10.0.0.1 64:ff9b::10.0.0.1 64:ff9b:1::1 2002:7f00:1::
"""


def judged(answers, *allowed):
    networks = [ip_network(each) for each in allowed]
    return callable_addresses("hooks.test", networks, {"hooks.test": answers}.__getitem__)


@pytest.mark.parametrize("address", NOT_PUBLIC.split())
def test_an_address_that_is_not_public_is_refused(address):
    with pytest.raises(AddressRefused, match="FADECAST_WEBHOOK_ALLOW"):
        judged([address], "10.200.0.0/16")


@pytest.mark.parametrize("address", ["1.2.3.4", "2a00:1::1", "::ffff:1.2.3.4", "64:ff9b::1.2.3.4"])
def test_a_public_address_may_be_called(address):
    assert judged([address]) == [ip_address(address)]


def test_of_a_names_addresses_only_the_public_and_the_allowed_remain():
    answers = ["::1", "10.0.0.5", "10.200.0.5", "1.2.3.4", "1.2.3.4"]
    assert list(map(str, judged(answers, "10.200.0.0/16"))) == ["10.200.0.5", "1.2.3.4"]
