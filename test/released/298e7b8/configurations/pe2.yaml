# One end of a circuit. pe1.yaml is the other.
node:
  hostname: pe2
  router-id: 192.0.2.2
ports:
  serial0:
    udp: { listen: "127.0.0.1:5000", remote: "127.0.0.1:5001" }
peers:
  pe1:
    address: 192.0.2.1
pseudowires:
  branch-7:
    port: serial0
    dlci: 201
    peer: pe1
    id: 7
