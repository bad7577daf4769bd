title: It numbers its data from zero when asked, and drops old packets if it asked.
rfc: RFC 3931 4.6, appendix C
steps:
  - do: connect
  - { do: session, with: { sublayer: 1, data-sequencing: 2 }, otherwise: not-applicable }
  - { do: await-active, otherwise: not-applicable }
  - send-frame: one
  - { expect-data: one, sequence: 0 }
  - send-frame: two
  - { expect-data: two, sequence: 1 }
  - { send-data: three, sequence: 5 }
  - expect-frame: three
  - { send-data: late, sequence: 4, if: device-sequencing }
  - { send-data: four, sequence: 6 }
  - expect-frame: four
