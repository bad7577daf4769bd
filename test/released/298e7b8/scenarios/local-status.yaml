title: It sends an SLI when its own circuit fails, and when it recovers.
rfc: RFC 4591 3.3
steps:
  - do: connect
  - do: session
  - { do: await-active, otherwise: not-applicable }
  - router: off
  - { expect: SLI, with: { active: 0 }, within: 70s }
  - router: on
  - { expect: SLI, with: { active: 1 }, within: 70s }
