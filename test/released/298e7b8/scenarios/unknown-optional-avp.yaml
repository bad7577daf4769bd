title: It ignores an unknown AVP whose M bit is clear.
rfc: RFC 3931 5.2
steps:
  - { do: connect, extra: [{ type: 32767, value: 0a0b }] }
  - { do: session, extra: [{ type: 32767, value: 0a0b }] }
  - expect-none: [CDN, StopCCN]
