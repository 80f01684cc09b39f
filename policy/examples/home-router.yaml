# A home router with a modem. With mobile data off, voice calls and SMS work everywhere, and the
# operator can manage the router at home. Replace the addresses with your operator's.
version: 1
role: ue
home: [001-01]

interfaces:
  - { name: wwan0, dnn: internet }
  - { name: wwan1, dnn: ims }
  - { name: lan0, feeds: wwan0 }        # optional: drops at XDP, before routing and NAT

ims:
  pcscf: [192.0.2.10, "2001:db8:5::10"]
  emergency_media: [192.0.2.64/28]      # UDP with these always passes

# Voice needs no flow: each call's SIP opens its own media. A flow to the media gateways would pass
# video too.
services:
  ss-xcap:                              # call settings: they pass only if a list names them
    - { remote: 192.0.2.20, proto: tcp }
  device-management:
    - { remote: 198.51.100.0/24, proto: tcp, ports: [443, 7547] }
    - permit out 17 from 2001:db8:d::/48 5684 to assigned

exempt:
  home: [mmtel-voice, sms-over-ip, device-management]
  visited: [mmtel-voice, sms-over-ip]
