title: It refuses a PVC that is not provisioned with a CDN.
rfc: RFC 4591 3.1
steps:
  - do: connect
  - { send: ICRQ, with: { remote-end-id: "hex:fffffffe" } }
  - expect: CDN
  - expect: ACK
  - expect-none: [CDN, StopCCN]
