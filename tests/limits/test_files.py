"""The limits of a policy, of the files that it names, and of a file of sessions."""
import json

from limits.rig import ALL, KIB, MIB, Cap, Limit, Refusal, Table
from support import cards, largest
from support.packets import pcap
from support.product import FolderTest

HEAD = "version: 1\n"
UPF = "role: upf\npools: [10.0.0.0/14]\n"


def each(count, form):
    """`form` has {} for a number, or is a function of one."""
    return ", ".join(map(form.format if isinstance(form, str) else form, range(count)))


def check(test, text, *options):
    return test.command("check", "-c", test.write("policy.yaml", HEAD + text), *options)


def policy(build):
    return lambda test, size: check(test, build(size))


def includes(test, count):
    return check(test, f"include: {[test.write(f'{number}.yaml', '{}').name for number in range(count)]}")


def listing(frame, form):
    """A policy whose @ stands for that many items."""
    return policy(lambda count: frame.replace("@", each(count, form)))


def flow(build):
    return policy(lambda size: f"services: {{a: {{{build(size)}}}}}")


def padded(text, size):
    return text + "#" * (size - len(text))


def read_until(later_fault, build):
    """For a size that no valid policy has: the reader must get as far as another fault."""
    def attempt(test, size):
        try:
            check(test, build(size))
        except Refusal as refusal:
            if later_fault not in str(refusal):
                raise
            return True

    return attempt


def nested(levels):
    return "spare: " + "[" * (levels - 1) + "]" * (levels - 1)


def values(count):
    """The frame has 7 values, a flow has 3 beside its ports, and an alias is one itself."""
    aliases, rest = divmod(count - 7 - 10000 - 4, 10001)
    return f"spare: {{a: [{{ports: &p [{each(9997, '1')}]}}, {each(aliases, '{{ports: *p}}')}, {{ports: [{each(rest + 1, '2')}]}}]}}"


def pools(addresses):
    size = addresses.bit_length() - 1
    return f"role: upf\npools: [12.0.0.0/{32 - size}, {each(addresses - (1 << size), '10.0.0.{}')}]\n"


def standings(count):
    """5 x 25 is the limit, and 6 x 21 is one more."""
    dnns, snpns = {125: (4, 22), 126: (5, 18)}[count]
    return (f"role: upf\npools: [{each(dnns, '{{prefix: 10.0.{0}.0/24, dnn: d{0}}}')}]\n"
            f"exempt: {{snpn: {{{each(snpns, '999-99-{:011}: [bip]')}}}}}")


def tangled(count):
    """Flows that overlap in four fields."""
    def one(number):
        fields = [f"{key}: {(low := 1 + largest.scattered(number * factor, 15))}-{low + 20000}"
                  for key, factor in [("ports", 1), ("local_ports", 77)]]
        return f"{{{', '.join(fields)}, {['remote', 'local'][number % 2]}: {largest.ipv4(number)}}}"

    return "services: {" + each(count // 2, lambda service: f"s{service}: [{one(2 * service)}, {one(2 * service + 1)}]") + "}"


def crossing(ports, remotes, own_port):
    """One flow has many local ports and no remote, so the tables of every other flow's remote repeat them."""
    flows = each(remotes, lambda at: f"{{remote: 10.0.{at >> 8}.{at & 255}, proto: udp, local_ports: {own_port(at)}}}")
    return f"services: {{a: {{proto: udp, local_ports: {list(ports)}}}, b: [{flows}]}}\nexempt: {{home: [a, b]}}"


def large_tables(test, size):
    """With a port of its own, each remote adds as many bytes: about 256 KiB."""
    def bytes_of(remotes):
        return json.loads(check(test, crossing(range(9, 65536, 8), remotes, lambda at: 12 + 8 * at), "--json").stdout)["table_bytes"]

    first, second = bytes_of(800), bytes_of(900)
    return size - 512 * KIB < bytes_of(800 + (size - first) * 100 // (second - first)) <= size


def steps(count):
    """For each remote, a port takes five steps. The rest of the work is less than that of three more remotes."""
    return crossing(range(1, 20000, 2), count // 50000 - 3, lambda at: 30000 + at)


def flow_warnings(test, count):
    said = check(test, f"services: {{a: [{each(count, '{{remote: 0.0.0.0/0}}')}]}}").stderr
    has_all = said.count("matches all traffic") == count
    test.assertEqual("past the limit of 50" in said, not has_all)
    return has_all


def leaf_warnings(test, count):
    tree = cards.tnds({"3GPP_PS_data_off": {f"unknown{at}": 1 for at in range(count)}})
    said = check(test, f"mo: {test.write('named', tree).name}").stderr
    has_all = said.count("is ignored") == count
    test.assertEqual("past the limit of 50" in said, not has_all)
    return has_all


def named_file(key, build):
    return lambda test, size: check(test, f"{key}: {test.write('named', build(size)).name}")


def card(build):
    return named_file("usim", lambda size: cards.script(cards.card(**build(size))))


def long_icsi(size):
    return cards.script({**cards.card(icsis=["urn:a"]), cards.SERVICE_LIST: [b"\x80\x81" + bytes([size]) + b"urn:".ljust(size, b"a")]})


def tree(inside):
    return f"<MgmtTree>{inside}</MgmtTree>"


def leaves(count):
    def snpn(number):
        icsis = range(min(100, count - 100 * number))
        return {"SNPN_identifier": f"99999{number:011}", **{f"n{at}": {"non_3GPP_ICSI_exempt": f"urn:a{at}"} for at in icsis}}

    return cards.tnds({f"s{number}": snpn(number) for number in range(-(-count // 100))})


def many_mos(test, count):
    return check(test, f"mo: [{each(count, lambda number: test.write(f'{number}.xml', cards.tnds({'USSI_exempt': 1})).name)}]")


def sessions(build):
    return lambda test, size: test.command("replay", "-c", test.write("policy.yaml", HEAD + UPF), "--engine", "native",
                                           "--sessions", test.write("sessions", build(size)), test.write("in.pcap", pcap([])))


def line(**fields):
    return json.dumps({"id": "a", "status": "active", "ipv4": "10.3.0.1", **fields})


def routed(count):
    return "\n".join(line(id=f"s{at}", ipv4=None, routes=[largest.ipv4(at)]) for at in range(count))


class Policy(Table, FolderTest):
    limits = [
        Limit("A policy's file", 64 * MIB, policy(lambda size: padded("", size - len(HEAD))), "limit of 64 MiB", cap=Cap(512, 10)),
        Limit("Levels of nesting", 16, read_until("unknown key", nested), "limit of 16 levels"),
        Limit("Anchors", 1000, flow(lambda count: f"ports: [{each(count, '&a{} 1')}]"), "limit of 1000 anchors"),
        Limit("Values, with aliases written out", 6_000_000, read_until("unknown key", values), "limit of 6000000 values", cap=Cap(512, 20)),
        Limit("Services, with those that only a list names", 120, listing("services: {@}", "s{}: {{ports: 1}}"), "limit of 120 services"),
        Limit("Flows", 400_000, listing("services: {a: [@]}", lambda at: f"{{ports: {1 + at % 60000}}}"), "limit of 400000 flows", cap=Cap(1024, 30)),
        Limit("IPv4 prefixes", 200_000, flow(lambda count: f"remote: [{each(count, largest.ipv4)}]"), "limit of 200000 IPv4", cap=Cap(512, 20)),
        Limit("IPv6 prefixes", 200_000, flow(lambda count: f"remote: [{each(count, lambda at: repr(largest.ipv6(at)))}]"),
              "limit of 200000 IPv6", cap=Cap(512, 20)),
        Limit("Host names", 1024, flow(lambda count: f"host: [{each(count, 'h{}.example')}]"), "limit of 1024"),
        Limit("Labels of a host name", 16, flow(lambda count: "host: " + ".".join("a" * count)), "16"),
        Limit("Bytes of a host name", 253, flow(lambda size: "host: " + (("a" * 59 + ".") * 5)[:size]), "253"),
        Limit("Bytes of any other name", 128, policy(lambda size: f"services: {{{'a' * size}: {{ports: 1}}}}"), "128"),
        Limit("Bytes of an interface's name", 15, policy(lambda size: f"interfaces: [{{name: {'a' * size}}}]"), "at most 15 bytes"),
        Limit("Entries under `interfaces`", 64, listing("interfaces: [@]", "{{name: w{}}}"), "limit of 64"),
        Limit("DNNs", 32, listing("interfaces: [@]", "{{name: w{0}, dnn: d{0}}}"), "limit of 32"),
        Limit("Home networks", 256, listing("home: [@]", "001-{:03}"), "limit of 256"),
        Limit("Included files", 16, includes, "limit of 16"),
        Limit("Visited networks with a list", 32, listing("exempt: {networks: {@}}", "001-{:03}: [bip]"), "limit of 32"),
        Limit("Free networks", 256, listing("auto: {roaming: true, free: [@]}", "001-{:03}"), "limit of 256"),
        Limit("Interfaces under `in`", 15, listing("services: {a: {in: [@]}}", "lan{}"), "limit of 15"),
        Limit("SNPN lists", 24, listing("exempt: {snpn: {@}}", "999-99-{:011}: [bip]"), "limit of 24"),
        Limit("Entries under `signalling`", 32, listing("signalling: [@]", "{{source: gx, interface: s{}}}"), "limit of 32"),
        Limit("Emergency numbers", 256, listing("ims: {emergency_numbers: [@]}", "1{}"), "256"),
        Limit("Digits of an emergency number", 15, policy(lambda size: f"ims: {{emergency_numbers: {'1' * size}}}"), "15"),
        Limit("`ims.max_dialogs`", 100_000, policy("ims: {{max_dialogs: {}}}".format), "100000"),
        Limit("`ims.max_dialogs_per_device`", 100_000, policy("ims: {{max_dialogs_per_device: {}}}".format), "100000"),
        Limit("Words of `on_change`", 64, listing("on_change: [@]", "/bin/true"), "limit of 64 words"),
        Limit("Pools in each family", 256, listing("role: upf\npools: [@]", lambda at: f"10.{at >> 8}.{at & 255}.0/24"), "limit of 256"),
        Limit("Addresses and /64s in all pools", 1 << 26, policy(pools), "limit of 67108864"),
        Limit("The same, with `session_counters`", 1 << 23, policy(lambda size: pools(size) + "session_counters: true"), "limit of 8388608"),
        Limit("`max_routes`", 500_000, policy((UPF + "max_routes: {}").format), "500000"),
        Limit("On a UPF, (DNNs + 1) × (SNPN lists + 3)", 125, policy(standings), "may be 125"),
        Limit("URLs under `cluster.nats`", 16, listing(UPF + "cluster: {nats: [@]}", "'nats://127.0.0.1:1{}'"), "16"),
        Limit("`cluster.replicas`", 5, policy((UPF + "cluster: {{nats: 'nats://127.0.0.1', replicas: {}}}").format), "5"),
        Limit("Characters of `cluster.user`", 255,
              policy(lambda count: UPF + f"cluster: {{nats: 'nats://127.0.0.1', user: {'u' * count}, password_file: a}}"), "255"),
        Limit("Compiled tables", 255 * MIB, large_tables, "limit of 255 MiB", step=512 * KIB, cap=Cap(1024, 30)),
        Limit("Steps to build them", 60_000_000, policy(steps), "60 million steps", step=50_000, cap=Cap(256, 20)),
        Limit("Warnings about flows", 50, flow_warnings),
        Limit("Warnings about an MO's leaves", 50, leaf_warnings),
    ]
    if ALL:
        def test_a_policy_that_is_too_tangled_is_refused_soon(self):
            self.try_limit(Limit("Flows that cross", 10, policy(tangled), "60 million", step=190))


class OperatorFiles(Table, FolderTest):
    limits = [
        Limit("A USIM dump", 16 * MIB, named_file("usim", lambda size: padded(cards.script(cards.card()), size)), "limit of 16 MiB"),
        Limit("Bytes of a card's file", 65535, named_file("usim", lambda size: cards.script({**cards.card(), cards.UST: bytes(size)})), "65535"),
        Limit("Records of a card's file", 254, named_file("usim", lambda count: cards.script(
            {**cards.card(icsis=["urn:a"]), cards.SERVICE_LIST: [b"\xff"] * count})), "254"),
        Limit("A card's home networks", 64, card(lambda count: {"equivalents": [f"002-{at:03}" for at in range(count - 1)]}), "limit of 64"),
        Limit("A card's ICSIs", 32, card(lambda count: {"icsis": [f"urn:a{at}" for at in range(count)]}), "limit of 32"),
        Limit("Bytes of a card's ICSI", 128, named_file("usim", long_icsi), "128 bytes"),
        Limit("Files under `mo`", 16, many_mos, "limit of 16 files"),
        Limit("An MO's file", 8 * MIB, named_file("mo", lambda size: tree("").ljust(size)), "limit of 8 MiB"),
        Limit("Levels of an MO", 64, named_file("mo", lambda count: tree("<Node>" * (count - 1) + "</Node>" * (count - 1))), "limit of 64 levels"),
        Limit("Nodes of an MO", 200_000, named_file("mo", lambda count: tree("<Node><NodeName>a</NodeName></Node>" * count)), "200000 nodes"),
        Limit("Data-off leaves in all MOs", 2048, named_file("mo", leaves), "limit of 2048"),
    ]


class Sessions(Table, FolderTest):
    limits = [
        Limit("A file of sessions", 512 * MIB, sessions(lambda size: (line() + "\n").encode().ljust(size, b"\n")), "limit of 512 MiB", cap=Cap(1536, 20)),
        Limit("Bytes of its line", 8192, sessions(lambda size: line().ljust(size)), "limit of 8192"),
        Limit("Characters of an `id`", 128, sessions(lambda size: line(id="a" * size)), "128"),
        Limit("Characters of a `dnn`", 100, sessions(lambda size: line(dnn="a" * size)), "100"),
        Limit("A session's routes", 32, sessions(lambda count: line(routes=[largest.ipv4(at) for at in range(count)])), "32"),
        Limit("Addresses of a route inside a pool", 65536, sessions(lambda size: line(routes=[f"10.0.0.0/{33 - size.bit_length()}"])),
              "65536", step=65536),
        Limit("Routes outside the pools", 10_000, sessions(routed), "max_routes"),
    ]
