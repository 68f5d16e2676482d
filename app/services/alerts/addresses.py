"""Which addresses a webhook may call: public ones, and those that the operator allows."""

from collections.abc import Callable, Iterable, Sequence
from ipaddress import (
    IPv4Address,
    IPv4Network,
    IPv6Address,
    IPv6Network,
    ip_address,
    ip_network,
)

Address = IPv4Address | IPv6Address
Networks = Sequence[IPv4Network | IPv6Network]
Resolver = Callable[[str], Iterable[str]]

_IPV6_UNICAST = IPv6Network("2000::/3")
_NAT64 = IPv6Network("64:ff9b::/96")
# Not public, though some releases of Python take them to be.
_SPECIAL = [
    ip_network("192.0.0.0/24"),  # protocol assignments, and Oracle Cloud's metadata
    ip_network("168.63.129.16/32"),  # Azure's host agent
    ip_network("2002::/16"),  # 6to4, which can wrap any IPv4 address
    ip_network("3fff::/20"),  # documentation
]


class AddressRefused(Exception):
    """Names no address: what a name resolves to inside the network is not the caller's to know."""

    def __init__(self) -> None:
        super().__init__("The address is not public, and FADECAST_WEBHOOK_ALLOW does not list it.")


def callable_addresses(host: str, allowed: Networks, resolve: Resolver) -> list[Address]:
    """Those of the host's addresses that may be called. Connect to these, and not to the name."""
    resolved = dict.fromkeys(map(ip_address, resolve(host)))
    if addresses := [address for address in resolved if may_call(address, allowed)]:
        return addresses
    raise AddressRefused


def may_call(address: Address, allowed: Networks) -> bool:
    if isinstance(address, IPv6Address) and (address.ipv4_mapped or address in _NAT64):
        address = IPv4Address(address.packed[-4:])
    return _is_public(address) or any(address in network for network in allowed)


def _is_public(address: Address) -> bool:
    unicast = address in _IPV6_UNICAST if address.version == 6 else not address.is_multicast
    return unicast and address.is_global and not any(address in each for each in _SPECIAL)
