title: It takes an SLI that was sent before its ICRP had come.
rfc: RFC 4591 3.3
steps:
  - do: connect
  - { send: ICRQ, with: { active: 0 } }
  - { send: SLI, with: { remote-session-id: 0, active: 1 } }
  - expect: ICRP
  - send: ICCN
  - expect: ACK
  - expect-none: [CDN, StopCCN]
  - { expect-pvc: active, if: lmi }
