title: It answers or refuses an OCRQ, and keeps the connection.
rfc: RFC 3931 7.4.2
steps:
  - do: connect
  - send: OCRQ
  - expect: [CDN, OCRP]
  - expect-none: StopCCN
