title: It sends a Hello after a silence.
rfc: RFC 3931 4.4
needs: [hello]
steps:
  - do: connect
  - { expect: Hello, within: hello }
