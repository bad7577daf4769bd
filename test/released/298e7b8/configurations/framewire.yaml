# yaml-language-server: $schema=/usr/share/framewire/config.schema.json
#
# After a change:  framewire check --config /etc/framewire/framewire.yaml && systemctl reload framewire
# Every setting:   /usr/share/doc/framewire/configuration.md
management:
  metrics: 127.0.0.1:9915

#ports:
#  serial0:
#    udp: { listen: "127.0.0.1:5000", remote: "127.0.0.1:5001" }
#peers:
#  pe2:
#    address: 192.0.2.2
#pseudowires:
#  branch-7: { port: serial0, dlci: 102, peer: pe2, id: 7 }
