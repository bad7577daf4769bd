title: It acknowledges a duplicate again, and does not act on it.
rfc: RFC 3931 4.2
steps:
  - do: connect
  - send: ICRQ
  - expect: ICRP
  - send: ICCN
  - expect: ACK
  - do: repeat
  - expect: ACK
  - expect-none: [CDN, StopCCN]
