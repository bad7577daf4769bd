# Uses every setting of this release, and each way of writing a time, a rate, an address and an ID. It is only loaded.
node: { hostname: pe1, router-id: 192.0.2.1, workers: 2 }
log: { level: debug }
management: { socket: /run/framewire/other.sock, metrics: "localhost:9916", pseudowire-metrics: false }
limits: { half-open: 100, half-open-per-source: 4, requests-per-second: 100, requests-per-second-per-source: 5 }
ldp: { transport-address: 192.0.2.1, interfaces: [eth0], keepalive: 60, hello-hold: 20 }

ports:
  datagrams:
    udp: { listen: "[::1]:5000", remote: "[::1]:5001" }
    header-length: 2
    max-frame: 4096
    queue: 32768
    lmi: { type: q933a, role: nni, t391: 5s, t392: 7.5, n391: 3, n392: 2, n393: 5, asynchronous: true, segment: 260 }
  card: { interface: hdlc0, header-length: 4, lmi: { type: ansi, role: dte } }
  tty:
    serial: { device: /dev/ttyS0, speed: 64000, flow-control: true, carrier-detect: true, framing: bit, fcs: 32 }
  called: { tcp: { listen: "0.0.0.0:4001", allow: 192.0.2.50, framing: octet, fcs: 16 }, lmi: { type: cisco } }
  calling: { tcp: { connect: "192.0.2.50:4002" }, lmi: { type: none } }
  host: { tun: { interface: fr0, addresses: [198.51.100.1/30, "2001:db8:1::1/64"], encapsulation: cisco, mtu: 1400 } }
  trunk:
    ethernet: { interface: eth1 }
    vlanhello:
      { mode: network-only, hello: 500ms, aging: 1m, going-to-access: 2 min, authentication-code: c0ffee, block-loops: true }
  tap: { ethernet: { interface: tap0, tap: true }, vlanhello: true }
  lan: { ethernet: { interface: eth2 }, vlanhello: false }
  annex: { ethernet: { interface: eth3 } }

peers:
  tuned:
    address: 192.0.2.2
    local-address: 192.0.2.1
    signalling: l2tp
    transport: ip
    dialect: ietf
    id-format: decimal
    control-connection: true
    secret-file: example.secret
    second-secret-file: example.secret
    digest: sha1
    hide: true
    hello: 1h
    reconnect: .5
    receive-window: 16
    retransmit: { initial: 250ms, cap: 4s, max: 5, sccrq-max: 2 }
    dscp: 26
    control-dscp: 56
    ttl: 32
    dont-fragment: true
    path-mtu: 1400
    xdp: true
  roaming:
    address: 203.0.113.0/24
    transport: udp
    port: 1702
    local-port: 1703
    initiate: false
    match: { router-id: 3221225987, hostname: kiosk }
    tos: 184
  named: { address: pe4.example.net, dialect: freertr }
  six: { address: "2001:db8::2", dialect: cisco, id-format: octets, digest: md5 }
  labelled:
    address: 192.0.2.3
    signalling: ldp
    mpls: ethernet
    secret-file: example.secret
    ldp: { dialect: draft, capabilities: { dynamic: required, typed-wildcard: false, unrecognized-notification: true } }

pseudowires:
  tuned:
    port: datagrams
    dlci: 16
    peer: tuned
    id: 7
    type: frame-relay
    cookie: 4
    sublayer: true
    sequencing: true
    sequence-reset: 4
    signal: when-active
    inactive-timeout: 1d
    retry: { period: 30s, max: 3 }
    mtu: 1500
    mtu-mismatch: refuse
    wire-dlci: 17
    police: { cir: 1.5M, bc: 64k, be: 32000 }
  range: { port: card, dlci: 70000-70009, peer: six, id: 100, police: { cir: 1G } }
  text-id: { port: host, dlci: 16, peer: roaming, id: kiosk-1, inactive-timeout: never, retry: { max: unlimited } }
  whole-port: { port: tty, peer: named, id: 8, type: hdlc, cookie: 0 }
  pinned:
    port: datagrams
    dlci: 18
    peer: tuned
    static:
      local-session: 1
      remote-session: 4294967295
      local-cookie: 0a0b0c0d
      remote-cookie: "0xF1F2F3F4F5F6F7F8"
      sublayer: true
      sequencing: true
  switched: { port: datagrams, dlci: 19, to: { port: called, dlci: 20 } }
  retagged: { port: trunk, vlan: 30, to: { port: trunk, vlan: 31 } }
  martini: { port: calling, dlci: 16, peer: labelled, id: 1, type: frame-relay-martini }
  cameras: { port: trunk, vlan: 20, peer: labelled, id: 2, type: ethernet-vlan, control-word: false }

bgp:
  as: 4200000000
  port: 1179
  next-hop: 192.0.2.1
  hold-time: 0
  neighbors:
    reflector:
      address: 192.0.2.9
      as: 65000
      port: 1179
      local-address: 192.0.2.1
      passive: true
      secret-file: example.secret
      dialect: draft
      max-routes: 1000

vpls:
  office:
    route-target: "65000:100"
    route-distinguisher: "192.0.2.1:100"
    ve-id: 1
    ports: [lan, { port: trunk, vlan: 10 }]
    sites: [{ ve-id: 2, ports: [annex, { port: trunk, vlan: 11 }] }]
    preference: 200
    mpls: gre
    mtu: 0
    control-word: true
    sequencing: true
    learning: qualified
    strip-tag: false
    ageing: 10m
    mac-limit: 1000
    block-size: 16
