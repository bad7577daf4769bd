/** IOS configurations for the tests of the importer, and a way to import them. */
import { parse } from 'yaml';
import { importConfiguration, type ImportOptions } from '../../src/import/import.js';

/** Imports `content`, and gives the remarks as `LINE: TEXT`. Throws if the import fails. */
export function imported(content: string | Buffer, options?: ImportOptions) {
  const result = importConfiguration(Buffer.from(content), options);
  const remarks = result.remarks.map(({ line, text }) => `${line ?? '-'}: ${text}`);
  if ('error' in result) throw new Error([result.error, ...remarks].join('\n'));
  return { yaml: result.yaml, remarks, ...parse(result.yaml) };
}

export const frameRelaySwitch = `hostname frsw
frame-relay switching
!
interface Serial0/0
 description Zürich office
 no ip address
 encapsulation frame-relay IETF
 keepalive 8
 frame-relay lmi-type ansi
 frame-relay intf-type dce
 frame-relay lmi-n392dce 2
 frame-relay lmi-n393dce 2
 frame-relay route 102 interface Serial0/1 201
!
interface Serial0/1
 encapsulation frame-relay
 shutdown
 frame-relay route 201 interface Serial0/0 102
!
connect north Serial0/0 103 Serial0/1 301
!
end
`;

/** The type 7 secret is "tangerine". */
export const providerEdge = `hostname pe1
enable secret 5 $1$abcd$0123456789
l2tp-class control
 digest secret 7 ${obscured('tangerine')} hash sha
 digest secret 0 marmalade hash sha
 hidden
 hello 30
 hostname edge-1
 receive-window 64
 retransmit retries 5
 retransmit initial retries 4
 retransmit timeout min 2
 cookie size 4
!
pseudowire-class signalled
 encapsulation l2tpv3
 protocol l2tpv3 control
 sequencing both
 ip local interface Loopback0
 ip pmtu max 1400
 ip tos value 160
 ip ttl 100
!
pseudowire-class pinned
 encapsulation l2tpv3
 protocol none
 ip tos reflect
!
interface Loopback0
 ip vrf forwarding core
 ip address 192.0.2.1 255.255.255.255
!
interface Loopback1
 ip address 192.0.2.11 255.255.255.255
!
interface Serial1/0
 encapsulation frame-relay
 frame-relay intf-type nni
!
interface Serial1/1
 encapsulation ppp
 xconnect 192.0.2.4 9 encapsulation l2tpv3 manual pw-class pinned
  l2tp id 11 22
  l2tp cookie local 4 1000
  l2tp cookie remote 8 1 0xA
!
interface GigabitEthernet0/1
!
interface GigabitEthernet0/1.30
 description VLAN thirty
 encapsulation dot1Q 30
 mtu 1600
 xconnect 192.0.2.5 30 encapsulation mpls
 shutdown
!
connect branch Serial1/0 100 l2transport
 xconnect 192.0.2.2 7 pw-class signalled
  backup peer 192.0.2.3 8
  backup delay 0 never
!
mpls ldp neighbor 192.0.2.5 password quince-jelly
`;

/** Type 7 with the offset 0, for a secret of up to 12 characters. */
function obscured(secret: string): string {
  const octets = Buffer.from(secret).map((octet, index) => octet ^ 'dsfd;kfoA,.i'.charCodeAt(index));
  return `00${Buffer.from(octets).toString('hex').toUpperCase()}`;
}

export const protocolBased = `template type pseudowire plain
 encapsulation mpls
 control-word exclude
interface pseudowire1
 source template type pseudowire plain
 neighbor 192.0.2.2 100
interface GigabitEthernet2
 service instance 10 ethernet
  encapsulation dot1q 110
  rewrite ingress tag pop 1 symmetric
 service instance 20 ethernet
  encapsulation dot1q 120
  xconnect 192.0.2.2 200 encapsulation mpls
l2vpn xconnect context bank
 member GigabitEthernet2 service-instance 10
 member 192.0.2.3 101 encapsulation mpls group g priority 2
 member pseudowire1 group g priority 1
 redundancy delay 0 20 group g
`;
