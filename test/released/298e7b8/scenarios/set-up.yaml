title: It sets up a control connection and a session, with every required AVP.
rfc: RFC 3931 3.3.1, 3.4.1; RFC 4591 3.1
steps:
  - do: connect
  - do: session
  - expect-none: [CDN, StopCCN]
