title: It refuses another Frame Relay header length with result 19.
rfc: RFC 4591 3.5
steps:
  - do: connect
  - { send: ICRQ, with: { frame-relay-header-length: other } }
  - { expect: CDN, with: { result: 19 } }
