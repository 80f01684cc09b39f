"""A policy at the limits: 120 services, and 200,000 prefixes of each family."""
SERVICES, PREFIXES = 120, 200_000


def scattered(index, bits):
    """A different number for each index: the factor is odd."""
    return index * 0x9E3779B1 % (1 << bits)


def ipv4(index):
    number = scattered(index, 22)
    return f"100.{64 + (number >> 16)}.{number >> 8 & 255}.{number & 255}"


def ipv6(index):
    number = scattered(index, 32)
    return f"2001:db8:{number >> 16:x}:{number & 65535:x}::"


def policy(interfaces, prefixes=PREFIXES, services=SERVICES):
    """Address i belongs to service i % services, on port 1000 plus that number."""
    lines = ["version: 1", f"interfaces: [{interfaces}]", "services:"]
    for service in range(services):
        remotes = ",".join(f"{ipv4(i)},'{ipv6(i)}/64'" for i in range(service, prefixes, services))
        lines.append(f"  s{service}: [{{proto: udp, ports: {1000 + service}, remote: [{remotes}]}}]")
    return "\n".join(lines) + f"\nexempt: {{home: [{','.join(f's{i}' for i in range(services))}]}}\n"
