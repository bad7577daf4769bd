title: It accepts a session whose Interface MTU differs from its own.
rfc: RFC 4667 4.3
steps:
  - do: connect
  - { send: ICRQ, with: { interface-mtu: 576 } }
  - { expect: ICRP, with: { frame-relay-header-length: 2 } }
  - send: ICCN
  - expect: ACK
  - expect-none: CDN
