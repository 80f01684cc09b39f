# A remote IoT gateway. Its owner can always get in, and its clock is kept; telemetry is sent at home
# only. On an IPv6-only network, the IPv4 addresses below also match behind its NAT64.
# Try a change with --revert-after, so that a mistake cannot lock you out.
version: 1
role: ue
home: [001-01]

interfaces:
  - { name: "wwan*", dnn: iot }

services:
  # The gate sees only the outside of a tunnel: all that you route into this one is exempt.
  wireguard:
    - { remote: 203.0.113.5, proto: udp, ports: 51820 }
  ssh:
    - { remote: 203.0.113.0/28, proto: tcp, local_ports: 22 }       # replies to your office
  ntp:
    - { remote: [192.0.2.123, "2001:db8::123"], proto: udp, ports: 123 }
  telemetry:
    - { remote: 198.51.100.20, proto: tcp, ports: 8883 }

exempt:
  always: [wireguard, ssh, ntp]
  home: [telemetry]
  visited: []
