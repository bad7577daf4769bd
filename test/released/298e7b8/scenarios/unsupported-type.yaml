title: It refuses a pseudowire type that it did not list with result 14.
rfc: RFC 3931 5.4.4
steps:
  - do: connect
  - { send: ICRQ, with: { pseudowire-type: 32767 } }
  - { expect: CDN, with: { result: 14 } }
