title: It acknowledges a Hello.
rfc: RFC 3931 4.4, 6.5
steps:
  - do: connect
  - send: Hello
  - expect: ACK
  - expect-none: [CDN, StopCCN]
