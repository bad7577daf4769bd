title: It ends only the session, with 2/8, for an unknown mandatory AVP in an SLI.
rfc: RFC 3931 5.2
steps:
  - do: connect
  - do: session
  - { send: SLI, with: { active: 1 }, extra: [{ type: 32767, mandatory: true, value: 0a0b }] }
  - { expect: CDN, with: { result: 2, error: 8 } }
  - expect-none: StopCCN
