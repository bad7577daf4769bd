# One end of a circuit. pe2.yaml is the other.
node:
  hostname: pe1
  router-id: 192.0.2.1
ports:
  serial0:
    udp: { listen: "127.0.0.1:5000", remote: "127.0.0.1:5001" }
peers:
  pe2:
    address: 192.0.2.2
pseudowires:
  branch-7:
    port: serial0
    dlci: 102
    peer: pe2
    id: 7
