/** One table of everything that is special about each kind of port. The rest of the source asks it by `traitsOf`. */
import type { Link } from '../dataplane/dataplane.js';
import { endpointText } from '../wire/address.js';
import { type Claim, socketClaim } from './claims.js';

/** Something that must exist on the host before the port can open. `framewire doctor` looks for it. */
export type HostResource =
  | { kind: 'device'; path: string; remedy: string }
  | { kind: 'interface'; name: string }
  | { kind: 'address'; address: string };

export interface PortTraits {
  /**
   * What passes on the link.
   * - `serial`: Frame Relay frames, or any HDLC frames if the port is carried whole. Only these ports run LMI.
   * - `ethernet`: Ethernet frames.
   * - `ip`: this host's own IP packets. The port ends exactly one PVC, shows that PVC's status as the state of its
   *   interface, and answers Inverse ARP.
   */
  carries: 'serial' | 'ethernet' | 'ip';
  /** For people, such as `udp 127.0.0.1:5000`. */
  description: string;
  /** The socket address or device that no other port may have. */
  claim?: Claim;
  requires?: HostResource;
  /** The capability that opening it needs, and the words for the port in `framewire doctor`. */
  privilege?: { capability: 'CAP_NET_RAW' | 'CAP_NET_ADMIN'; purpose: string };
  /** The default of `queue`, in octets, where it is not the usual one. */
  defaultQueue?: number;
  /** The MTU that its pseudowire signals by default. */
  signalledMtu?: number;
  /** The interface that the port creates. The host's own packets enter the pseudowire through it. */
  ownInterface?: string;
}

/** The MTU with which Linux creates a tun or TAP interface. */
export const defaultMtu = 1500;

/** Whether both links are the same tun or TAP interface, which then lasts through the change from one to the other. */
export const sameOwnInterface = (one: Link, other: Link): boolean =>
  (one.kind === 'tun' || one.kind === 'tap') && other.kind === one.kind && other.name === one.name;

const onInterface = ({ kind, name }: { kind: string; name: string }) => ({
  description: `${kind} ${name}`,
  claim: { group: `interface ${name}`, address: undefined },
});

const createdByUs = ({ name }: { name: string }) =>
  ({
    ownInterface: name,
    requires: {
      kind: 'device',
      path: '/dev/net/tun',
      remedy: 'Load the tun module, and let the service use the device.',
    },
    privilege: { capability: 'CAP_NET_ADMIN', purpose: 'a tun or tap port' },
  }) as const;

export function traitsOf(link: Link): PortTraits {
  switch (link.kind) {
    case 'udp':
      return {
        carries: 'serial',
        description: `udp ${endpointText(link.listen)}`,
        claim: socketClaim('udp', link.listen),
        requires: { kind: 'address', address: link.listen.address },
      };
    case 'tcp-listen':
      return {
        carries: 'serial',
        description: `tcp on ${endpointText(link.listen)}`,
        claim: socketClaim('tcp', link.listen),
        requires: { kind: 'address', address: link.listen.address },
      };
    case 'tcp-connect':
      return { carries: 'serial', description: `tcp to ${endpointText(link.remote)}` };
    case 'serial':
      return {
        carries: 'serial',
        description: `serial ${link.device}`,
        claim: { group: `device ${link.device}`, address: undefined },
        requires: { kind: 'device', path: link.device, remedy: 'Plug it in, and put the user in its group.' },
        // One second of the line, at ten bits an octet.
        defaultQueue: Math.max(4096, Math.round(link.speed / 10)),
      };
    case 'interface':
      return {
        carries: 'serial',
        ...onInterface(link),
        requires: { kind: 'interface', name: link.name },
        privilege: { capability: 'CAP_NET_RAW', purpose: 'an interface port' },
      };
    case 'ethernet':
      return {
        carries: 'ethernet',
        ...onInterface(link),
        requires: { kind: 'interface', name: link.name },
        privilege: { capability: 'CAP_NET_RAW', purpose: 'an ethernet port' },
      };
    case 'tap':
      return { carries: 'ethernet', ...onInterface(link), ...createdByUs(link) };
    case 'tun':
      return {
        carries: 'ip',
        ...onInterface(link),
        ...createdByUs(link),
        signalledMtu: link.mtu ?? defaultMtu,
      };
  }
}
