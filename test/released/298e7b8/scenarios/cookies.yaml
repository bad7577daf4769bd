title: It sends the cookie that it was assigned, and drops data with a wrong one.
rfc: RFC 3931 4.5, 5.4.4
steps:
  - do: connect
  - { do: session, with: { assigned-cookie: "hex:0123456789abcdef" } }
  - { do: await-active, otherwise: not-applicable }
  - send-frame: one
  - expect-data: one
  - { send-data: forged, spoil: cookie, if: device-cookie }
  - send-data: two
  - expect-frame: two
