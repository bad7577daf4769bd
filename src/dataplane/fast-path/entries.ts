/** Decides whether the BPF program can forward a circuit, and makes the entries of its two directions. */
import { join, uint } from '../../wire/bytes.js';
import type { Circuit, PortSettings, SessionHalf } from '../dataplane.js';
import type { FastEntry, FastKey, FrameRule } from './program.js';
import type { Way } from './ways.js';

/** A port or a path, as far as its circuits' entries depend on it. */
export interface Ends {
  settings: PortSettings;
  port: Way | string;
  path: Way | string;
}

/** The program sums at most 10,240 octets for a UDP checksum. */
const longestFrame = 10_000;
const tagLength = 4;

/** The first four octets of a frame as a number: the bits that must be there, and the bits that are not the DLCI's. */
const addressBits = {
  2: { checkMask: 0x0101_0000, check: 0x0001_0000, keep: 0x020e_ffff },
  4: { checkMask: 0x0101_0103, check: 0x0000_0001, keep: 0x020e_0000 },
};
const unread = { checkMask: 0, check: 0, keep: 0xffff_ffff, set: 0 };

/** The Q.922 address (RFC 4591 4.1) with its extension bits, at the top of a word. */
function addressWord(dlci: number, length: 2 | 4): number {
  const high = length === 2 ? dlci : dlci >> 13;
  const rest = length === 2 ? 0 : (((dlci >> 6) & 0x7f) << 9) | ((dlci & 0x3f) << 2);
  return (((high >> 4) << 26) | ((high & 0xf) << 20) | rest | addressBits[length].check) >>> 0;
}

/** What the program lacks for this circuit, whatever its port and path are. */
export function obstacleOf({ carrier, port, bridge, toCarrier, toPort, ...circuit }: Circuit): string | undefined {
  if (bridge !== undefined || carrier?.kind === 'mpls') return 'The fast path does not carry MPLS.';
  if (port === undefined || !carrier || !toCarrier || !toPort) return 'Frames do not pass in both directions.';
  if (carrier.kind === 'local') return 'The fast path does not switch locally.';
  if (!carrier.transmit) return 'The session is not set up.';
  const unsupported = {
    sequencing: carrier.receive.sequencing || carrier.transmit.sequencing,
    police: circuit.contract,
    interworking: circuit.interworking,
    'clamp-mss': circuit.clampMss,
    'type: ppp': carrier.ppp,
  };
  const [setting] = Object.entries(unsupported).find(([, used]) => used) ?? [];
  return setting && `The pseudowire uses ${setting}.`;
}

const sessionHeader = ({ sessionId, cookie, sublayer }: SessionHalf, udp = false) =>
  join(udp && uint(4, 0x0003_0000), uint(4, sessionId), cookie, sublayer && Buffer.alloc(4));

function keyOnPort({ dlci, vlan }: Circuit, { arrival }: Way, { headerLength }: PortSettings): FastKey {
  if (!arrival.source || !arrival.ports) return { interface: arrival.interface, vlan };
  const id = uint(4, dlci === undefined ? 0 : addressWord(dlci, headerLength));
  return { ports: arrival.ports, sourceEnd: arrival.source.subarray(-4), id };
}

/** The entries toward the carrier and toward the port, or why there are none. {@link obstacleOf} must have found nothing. */
export function entriesOf(circuit: Circuit, { settings, port, path }: Ends): [FastEntry, FastEntry] | string {
  const { carrier, dlci, vlan, stripTag } = circuit;
  if (carrier?.kind !== 'l2tp' || !carrier.transmit) throw new Error('the circuit has no session');
  if (typeof port === 'string') return port;
  if (typeof path === 'string') return path;
  if (settings.keepalives) return 'The port runs VlanHello.';
  if (settings.ethernet && path.departure.toHost) return 'The peer of an Ethernet pseudowire is on this host.';

  const { headerLength } = settings;
  const withDlci = (written: number | undefined) =>
    dlci === undefined ? unread : { ...addressBits[headerLength], set: addressWord(written ?? dlci, headerLength) };
  const stripped = vlan !== undefined && stripTag === true;
  const maxFrame = Math.min(settings.maxFrame - (stripped ? tagLength : 0), longestFrame);
  const limits = (room: number, forTag = 0): Pick<FrameRule, 'longest' | 'longestTagged'> => ({
    longest: Math.max(0, Math.min(maxFrame, room)),
    longestTagged: Math.max(0, Math.min(maxFrame, room + forTag)),
  });
  const header = sessionHeader(carrier.transmit, path.departure.udp);
  const { sessionId, cookie, sublayer } = carrier.receive;
  return [
    {
      key: keyOnPort(circuit, port, settings),
      arrival: port.arrival,
      frame: { tag: stripped ? 'strip' : 'keep', ...withDlci(carrier.wireDlci), ...limits(path.room - header.length) },
      departure: { ...path.departure, header: join(path.departure.header, header) },
    },
    {
      key: { id: uint(4, sessionId) },
      arrival: { ...path.arrival, cookie, sublayer },
      frame: {
        tag: vlan === undefined ? 'keep' : stripped ? 'push' : 'rewrite',
        vlan,
        ...withDlci(dlci),
        // An Ethernet interface takes one 802.1Q tag beyond its MTU.
        ...limits(port.room, settings.ethernet && !stripped ? tagLength : 0),
      },
      departure: port.departure,
    },
  ];
}
