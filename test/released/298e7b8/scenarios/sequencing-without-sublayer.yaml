title: It refuses sequencing without a sublayer with result 15.
rfc: RFC 3931 5.4.4
steps:
  - do: connect
  - { send: ICRQ, with: { data-sequencing: 2 } }
  - { expect: CDN, with: { result: 15 } }
