"""Who is on the network: a UPF's sessions, and the far ends of a gateway's calls."""
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from socket import AF_INET, AF_INET6, inet_ntop
from typing import NamedTuple, Sequence

LARGEST_POOL, IPV6_POOL, SMALL_POOLS = "10.64.0.0/12", "2001:db8:f000::/44", "10.128.0.0/12"
VISITED = "208-93"
RELAYS, FIRST_MEDIA_PORT = 16, 20000  # as in calls.h


class Population(NamedTuple):
    """Sessions at even steps, of which every `one_in`th has mobile data off."""
    size: int
    one_in: int = 1
    first: int = int(ip_network(LARGEST_POOL)[0])
    step: int = 1
    version: int = 4
    roams: bool = False

    def address(self, number: int) -> bytes:
        return (self.first + number * self.step).to_bytes(4 if self.version == 4 else 16, "big")

    def is_off(self, number: int) -> bool:
        return number % self.one_in == 0


def pools_of_kinds() -> list[str]:
    return [LARGEST_POOL, IPV6_POOL, *map(str, ip_network(SMALL_POOLS).subnets(4))]


def kinds(size: int) -> dict[str, Population]:
    """Each is spread over 2^20 addresses, so that it takes as much of a cache as a million sessions do."""
    home = Population(size, step=(1 << 20) // size)
    return {"IPv4, at home": home,
            "IPv6, at home": home._replace(first=int(ip_network(IPV6_POOL)[0]), step=home.step << 64, version=6),
            "IPv4, roaming": home._replace(first=home.first + 1, roams=True),
            "IPv4, in 16 more pools": home._replace(first=int(ip_network(SMALL_POOLS)[0]))}


def as_lines(populations: Sequence[Population]) -> bytes:
    """For `dataoff session import`."""
    lines = []
    for group, population in enumerate(populations):
        family, length = (AF_INET, "") if population.version == 4 else (AF_INET6, "/64")
        serving = f',"serving":"{VISITED}"' * population.roams
        lines += [f'{{"id":"{group}-{number}","status":"{"active" if population.is_off(number) else "inactive"}",'
                  f'"ipv{population.version}":"{inet_ntop(family, population.address(number))}{length}"{serving}}}\n'
                  for number in range(population.size)]
    return "".join(lines).encode()


def relay_of(call: int) -> tuple[IPv4Address | IPv6Address, int]:
    """Where its media goes, as calls.c sets it up."""
    row, relay = divmod(call // 2, RELAYS)
    return ip_address(f"2001:db8:5::{64 + relay}" if call % 2 else f"192.0.2.{64 + relay}"), FIRST_MEDIA_PORT + 2 * row
