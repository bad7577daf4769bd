title: It takes a CDN and a StopCCN without a reply, and acknowledges the StopCCN again.
rfc: RFC 3931 3.3.2, 6.12
steps:
  - do: connect
  - do: session
  - { send: CDN, with: { result: 17 } }
  - expect: ACK
  - expect-none: [CDN, StopCCN]
  - { expect-pvc: inactive, if: lmi }
  - send: StopCCN
  - expect: ACK
  - do: repeat
  - expect: ACK
  - expect-none: [CDN, StopCCN]
