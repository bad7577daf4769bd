title: It repeats an unacknowledged message with the same Ns, each time after a longer wait.
rfc: RFC 3931 4.2
steps:
  - do: connect
  - expect-none: StopCCN
  - acknowledge: off
  - send: ICRQ
  - expect: ICRP
  - expect-repeat: ICRP
  - acknowledge: on
  - send: ICCN
  - expect: ACK
  - expect-none: [CDN, StopCCN]
