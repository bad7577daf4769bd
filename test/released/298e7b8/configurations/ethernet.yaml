# Frame Relay and a VLAN over MPLS to a router, and a LAN that is shared with other gateways by VPLS.
node:
  router-id: 192.0.2.1

ports:
  serial0:
    udp: { listen: "127.0.0.1:5000", remote: "127.0.0.1:5001" }
  trunk:
    ethernet: { interface: eth1 }
    vlanhello: { block-loops: true }

ldp:
  interfaces: [eth0]

peers:
  core-pe: { address: 192.0.2.3, signalling: ldp, mpls: ethernet }

pseudowires:
  branch-7: { port: serial0, dlci: 102, peer: core-pe, id: 7 }
  cameras: { port: trunk, vlan: 20, peer: core-pe, id: 20 }

bgp:
  as: 65000
  neighbors:
    reflector: { address: 192.0.2.9, as: 65000 }

vpls:
  office:
    route-distinguisher: "192.0.2.1:100"
    route-target: "65000:100"
    ve-id: 1
    ports: [{ port: trunk, vlan: 10 }]
