# A UPF or P-GW host. Each session's downlink is gated by its own status and network, which come
# from the core's signalling or from "dataoff session". Replace the addresses with your network's.
version: 1
role: upf
home: [001-01]

pools:
  - { prefix: 10.45.0.0/16, dnn: internet }
  - { prefix: "2001:db8:cafe::/48", dnn: internet }     # a session for each /64
  - { prefix: 10.46.0.0/16, dnn: ims }

interfaces:
  - { name: eth1, side: n6 }    # where this host does NAT, name the UPF's TUN device with side: tun

signalling:                     # name both ends of each link
  - { source: sbi, interface: eth0, port: 7777, peers: 172.16.0.0/24 }
  - { source: gtpv2, interface: eth0, peers: 172.16.0.0/24 }

ims:
  pcscf: [192.0.2.10, "2001:db8:5::10"]
  emergency_media: [192.0.2.64/28]      # UDP with these always passes

services:
  ss-xcap:                      # call settings: they pass only if a list names them
    - { remote: 192.0.2.20, proto: tcp }
  device-management:
    - { remote: 198.51.100.0/24, proto: tcp, ports: 443 }

exempt:
  home: [mmtel-voice, sms-over-ip, device-management]
  visited: [mmtel-voice, sms-over-ip]
