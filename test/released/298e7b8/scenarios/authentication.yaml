title: It signs every message, and drops one whose digest is wrong.
rfc: RFC 3931 4.3, 5.4.1
needs: [secret]
steps:
  - do: connect
  - { send: StopCCN, spoil: digest }
  - expect-none: ACK
  - send: Hello
  - expect: ACK
  - expect-none: [CDN, StopCCN]
