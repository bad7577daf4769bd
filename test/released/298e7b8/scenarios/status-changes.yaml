title: It takes each SLI, and passes the status on by LMI.
rfc: RFC 4591 3.3
steps:
  - do: connect
  - do: session
  - { send: SLI, with: { active: 0 } }
  - expect: ACK
  - { expect-pvc: inactive, if: lmi }
  - { send: SLI, with: { active: 1 } }
  - expect: ACK
  - expect-none: [CDN, StopCCN]
  - { expect-pvc: active, if: lmi }
