title: It carries frames both ways, rewrites the DLCI, and keeps C/R, FECN, BECN and DE.
rfc: RFC 4591 4.1, 5
steps:
  - do: connect
  - do: session
  - { do: await-active, otherwise: not-applicable }
  - { send-frame: one, bits: [cr, fecn, becn, de] }
  - { expect-data: one, bits: [cr, fecn, becn, de] }
  - { send-data: one, bits: [cr, fecn, becn, de] }
  - { expect-frame: one, bits: [cr, fecn, becn, de] }
