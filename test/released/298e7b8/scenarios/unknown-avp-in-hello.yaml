title: It ends the connection, with 2/8, for an unknown mandatory AVP in a Hello.
rfc: RFC 3931 5.2
steps:
  - do: connect
  - { send: Hello, extra: [{ type: 32767, mandatory: true, value: 0a0b }] }
  - { expect: StopCCN, with: { result: 2, error: 8 } }
