# Several kinds of port and service on one gateway.
node:
  hostname: hub
  router-id: 192.0.2.1
ports:
  wan0:                                   # a WAN card that faces a router
    interface: hdlc0
  carrier:                                # a Frame Relay network, through a terminal server
    tcp: { connect: "192.0.2.50:4001", framing: bit }
    lmi: { role: dte, type: ansi }
  console:                                # carried whole, LMI included
    serial: { device: /dev/ttyUSB0, speed: 115200 }
  office:                                 # a PVC that ends on this host
    tun: { interface: fr0, addresses: [198.51.100.1/30] }
peers:
  north:
    address: north.example.net
    transport: udp
  roaming:                                # calls from behind a NAT
    address: 203.0.113.0/24
    transport: udp
    match: { hostname: kiosk }
  old-cisco:
    address: 192.0.2.7
    dialect: cisco
    dscp: 26
pseudowires:
  shops: { port: wan0, dlci: 100-199, peer: north, id: 1000, police: { cir: 64k, be: 32k } }
  legacy: { port: wan0, dlci: 300, to: { port: carrier, dlci: 17 } }
  trunk: { port: console, peer: old-cisco, id: 12 }
  kiosk: { port: office, dlci: 16, peer: roaming, id: kiosk-1 }
  pinned:
    port: wan0
    dlci: 400
    peer: old-cisco
    static: { local-session: 1, remote-session: 1, local-cookie: 0a0b0c0d, remote-cookie: f1f2f3f4 }
