# The benchmark's policy: 50 flows in 10 services, half IPv4 and half IPv6, and an IMS core.
version: 1
role: ue
home: [001-01]
interfaces:
  - { name: wwan0, dnn: internet }
  - { name: eth2, dnn: internet, uplink: ingress }
  - { name: lan0, feeds: wwan0 }
ims:
  pcscf: [192.0.2.10, "2001:db8:5::10"]
  xcap: [192.0.2.20, xcap.example.net]      # a name, so that drops pay for learned addresses
dns: { servers: [192.0.2.53] }
services:
  service-0:
    - { remote: 198.51.100.0/24, proto: tcp, ports: [443, 8443-8444] }
    - { remote: "2001:db8:d::/48", proto: udp, ports: 5684 }
    - { remote: 100.67.81.144/32, proto: tcp, ports: 443 }
    - { remote: "2001:db8:6179:59ce::8b/128", proto: tcp, ports: [443, 8443-8444] }
    - { remote: 10.187.46.0/24, proto: tcp, ports: 443 }
  service-1:
    - { remote: "2001:db8:126a::/48", proto: udp, ports: 4000-4100 }
    - { remote: 100.64.29.20/32, proto: tcp, ports: [80, 443] }
    - { remote: "2001:db8:2a75::/48", proto: tcp, ports: 8883 }
    - { remote: 172.24.160.128/26, proto: tcp, ports: [80, 443] }
    - { remote: "2001:db8:b0cd::/48", proto: tcp, ports: 8883 }
  service-2:
    - { remote: 172.22.163.117/32, proto: tcp, ports: 8883 }
    - { remote: "2001:db8:4d25:de00::/56", proto: tcp, ports: [80, 443] }
    - { remote: 10.79.89.96/28, proto: tcp, ports: 443 }
    - { remote: "2001:db8:b465::/48", proto: tcp, ports: [443, 8443-8444] }
    - { remote: 172.16.80.0/20, proto: tcp, ports: [80, 443] }
  service-3:
    - { remote: "2001:db8:c9a9:37a6::/64", proto: tcp, ports: [443, 8443-8444] }
    - { remote: 198.18.231.208/28, proto: udp, ports: 4000-4100 }
    - { remote: "2001:db8:3eff::/48", proto: tcp, ports: [80, 443] }
    - { remote: 203.0.113.48/28, proto: udp, ports: 123 }
    - { remote: "2001:db8:c7ee::/48", proto: udp, ports: 123 }
  service-4:
    - { remote: 10.110.215.128/26, proto: tcp, ports: [443, 8443-8444] }
    - { remote: "2001:db8:5707:9670::/64", proto: tcp, ports: [443, 8443-8444] }
    - { remote: 172.20.230.0/24, proto: udp, ports: 5684 }
    - { remote: "2001:db8:4f2e::/48", proto: tcp, ports: 443 }
    - { remote: 10.20.185.0/24, proto: udp, ports: 123 }
  service-5:
    - { remote: "2001:db8:9800::/40", proto: udp, ports: 4000-4100 }
    - { remote: 198.18.28.128/26, proto: tcp, ports: [443, 8443-8444] }
    - { remote: "2001:db8:3501:e088::21/128", proto: tcp, ports: 443 }
    - { remote: 10.43.55.216/32, proto: tcp, ports: [80, 443] }
    - { remote: "2001:db8:ec08:6900::/56", proto: udp, ports: 4000-4100 }
  service-6:
    - { remote: 198.18.245.69/32, proto: tcp, ports: [80, 443] }
    - { remote: "2001:db8:2581:70f9::1c/128", proto: udp, ports: 5684 }
    - { remote: 198.18.45.0/24, proto: udp, ports: 4000-4100 }
    - { remote: "2001:db8:cb8f:1137::/64", proto: udp, ports: 5684 }
    - { remote: 172.27.64.0/20, proto: tcp, ports: [443, 8443-8444] }
  service-7:
    - { remote: "2001:db8:b0dd:b400::/56", proto: udp, ports: 123 }
    - { remote: 100.118.132.64/28, proto: udp, ports: 5684 }
    - { remote: "2001:db8:7683:2b62::/64", proto: udp, ports: 5684 }
    - { remote: 172.21.135.128/28, proto: udp, ports: 5684 }
    - { remote: "2001:db8:2c27:3105::/64", proto: udp, ports: 4000-4100 }
  service-8:
    - { remote: 172.24.120.32/28, proto: udp, ports: 123 }
    - { remote: "2001:db8:7a2c:54a0::/64", proto: tcp, ports: 8883 }
    - { remote: 198.19.223.0/24, proto: udp, ports: 5684 }
    - { remote: "2001:db8:c653:c00::/56", proto: udp, ports: 4000-4100 }
    - { remote: 100.101.128.0/20, proto: udp, ports: 5684 }
  service-9:
    - { remote: "2001:db8:2e37::/48", proto: tcp, ports: [80, 443] }
    - { remote: 100.67.119.20/32, proto: tcp, ports: 443 }
    - { remote: "2001:db8:8c5e::/48", proto: tcp, ports: [443, 8443-8444] }
    - { remote: 198.19.57.61/32, proto: tcp, ports: 443 }
    - { remote: "2001:db8:5fbf::/48", proto: tcp, ports: 8883 }
exempt:
  home: [service-0, service-1, service-2, service-3, service-4,
         service-5, service-6, service-7, service-8, service-9, mmtel-voice]
  visited: [service-0]
