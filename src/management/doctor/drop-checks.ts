/** Findings about frames that the data plane has dropped lately, each with the last offender that it saw. */
import type { CounterTable, DropReason } from '../../dataplane/counters.js';
import type { Sightings } from '../../dataplane/dataplane.js';
import type { Gateway } from '../../gateway/gateway.js';
import type { Translation } from '../../gateway/model/translation.js';
import { type Endpoint, endpointText } from '../../wire/address.js';
import { memberName } from '../views/vpls.js';
import type { RecentDrops } from './counter-history.js';
import { type Evidence, wallTimeOf } from './evidence.js';
import type { Finding } from './finding.js';

/** For a drop reason: the name of the check, and what the drops suggest. */
type Causes = Partial<Record<DropReason, [check: string, cause: string]>>;

const refused: Causes = {
  'send-error': ['send', 'were refused by the kernel. Check the route and the firewall of this host.'],
};
const congested: Causes = {
  'queue-full': ['congestion', 'met a full queue. More is offered than the line or this host can carry.'],
};
const looped: Causes = {
  loop: [
    'loop',
    "were the tunnel's own, and came back to be tunnelled again. A route to the peer leads into a tun or tap port: add a host route to the peer by the real uplink.",
  ],
};

/** What the drops of a circuit with `interworking` suggest. They replace the usual causes. */
const interworkingCauses: Record<Translation['kind'], Causes> = {
  ip: {
    unresolved: [
      'interworking',
      "were dropped because the Ethernet router's MAC address was not known. If that goes on, set routers.local or routers.local-mac.",
    ],
    'unsupported-protocol': [
      'interworking',
      'were neither IPv4 nor IPv6, so "interworking: ip" cannot carry them. A few, such as CDP or LLDP, are usual. If the router bridges, set "interworking: ethernet". IS-IS cannot cross.',
    ],
    malformed: [
      'interworking',
      'held no valid IP packet. Check that the far end has "interworking: ip" and the same sublayer.',
    ],
  },
  ethernet: {
    'unsupported-protocol': [
      'interworking',
      'on the DLCI were not bridged frames, so "interworking: ethernet" cannot carry them. A few, such as CDP or Inverse ARP, are usual. If the router routes on this DLCI, set "interworking: ip" at both ends.',
    ],
    malformed: ['interworking', 'were too short to hold an Ethernet frame or a BPDU.'],
  },
};

const causes: Record<CounterTable, Causes> = {
  circuit: {
    'bad-cookie': ['cookie', 'have the wrong cookie. The cookie that the peer sends must equal the one expected here.'],
    malformed: [
      'sublayer',
      'hold no Frame Relay address where expected. The ends differ in sublayer, cookie length or header-length.',
    ],
    'out-of-sequence': ['sequencing', 'came out of sequence. The path reorders them, or the ends differ in sublayer.'],
    'wrong-source': [
      'source',
      "came from another address than the peer's. If the peer has moved, change its address here. Otherwise make it send from that address, or use a cookie.",
    ],
    'too-large': [
      'frame-size',
      "were too large for the port, or for a path that takes no fragments. A few are usual, since that is how an IP sender learns the path MTU. If they go on, set clamp-mss, raise the port's max-frame, or turn dont-fragment off.",
    ],
    ...refused,
    ...congested,
    ...looped,
  },
  port: {
    'wrong-source': ['source', "came from another address or port than the port's remote."],
    'unknown-dlci': [
      'dlci',
      "are on a DLCI that no pseudowire has. Compare the router's DLCIs with the configuration.",
    ],
    'unknown-vlan': ['vlan', 'have no VLAN tag, or one that no pseudowire or VPLS has.'],
    'bad-fcs': ['framing', 'have a bad FCS. Check the speed, framing and fcs settings, and the cable.'],
    malformed: ['encapsulation', 'are not Frame Relay as configured. Check the encapsulation and header-length.'],
    'too-large': ['frame-size', "were too large. Raise the port's max-frame."],
    ...congested,
    ...looped,
  },
  path: refused,
  network: {
    'unknown-label': [
      'label',
      'have a label that is not in use here. A few are usual while a pseudowire comes or goes.',
    ],
    'unknown-session': [
      'session',
      'name a session that does not exist here. A static peer must send our local-session.',
    ],
  },
};

/** The engine recognises Telnet only by its opening negotiation, which some servers leave to the client. */
const telnetHint = 'If the terminal server is in Telnet mode, set telnet: true.';

/** The drop reasons of a table that have an explanation. */
export const explainedReasons = (table: CounterTable): DropReason[] =>
  Object.keys({ ...causes[table], ...(table === 'circuit' && interworkingCauses.ip) }) as DropReason[];

export const sourceText = (source: Endpoint): string => (source.port === 0 ? source.address : endpointText(source));

const singulars: Partial<Record<string, string>> = {
  were: 'was',
  are: 'is',
  have: 'has',
  hold: 'holds',
  name: 'names',
};

/** A cause is written to follow "2 packets". This makes it follow "1 packet". */
const singular = (cause: string) =>
  cause
    .replace(
      /^(on the DLCI )?(\w+)/,
      (_, place: string | undefined, verb: string) => (place ?? '') + (singulars[verb] ?? verb),
    )
    .replace('not bridged frames', 'not a bridged frame')
    .replace('cannot carry them', 'cannot carry it');

/** Completes "The last one ...". */
function offender(reason: DropReason, { source, dlci, vlan, sessionId, label }: Sightings): string | undefined {
  const from = source && `came from ${sourceText(source)}`;
  const had = (what: string, value: number | undefined) => (value === undefined ? undefined : `had ${what} ${value}`);
  const offenders: Partial<Record<DropReason, string>> = {
    'wrong-source': from,
    'bad-cookie': from,
    'unknown-dlci': had('DLCI', dlci),
    'unknown-vlan': vlan === 0 ? 'had no tag' : had('VLAN', vlan),
    'unknown-session': had('session ID', sessionId),
    'unknown-label': had('label', label),
  };
  return offenders[reason];
}

/** The engine takes a session's packets only by the transport of its peer, and counts others as of no session. */
function* wrongTransport(gateway: Gateway, { lastAt }: RecentDrops): Generator<Finding> {
  const { sessionId } = gateway.dataplane.readSightings('network', 0);
  for (const { name, legs } of gateway.pseudowires.values()) {
    for (const { carrier } of legs) {
      if (carrier.kind !== 'static' || carrier.halves.receive.sessionId !== sessionId || carrier.down) continue;
      const ours = carrier.peer.config.transport;
      const detail = `Packets for session ${sessionId} seem to come with "transport: ${ours === 'ip' ? 'udp' : 'ip'}", and peer ${carrier.peer.name} has "transport: ${ours}". Set the same transport at both ends.`;
      const seen = wallTimeOf(gateway, lastAt);
      yield { check: 'transport', subject: `pseudowire ${name}`, result: 'warning', detail, seen };
    }
  }
}

export function* checkDrops({ gateway, histories }: Evidence): Generator<Finding> {
  /** Drops are a failure if no frame gets through, and otherwise a warning. */
  function* ofRow(table: CounterTable, row: number, subject: string | undefined, passing: boolean): Generator<Finding> {
    for (const { reason, count, lastAt } of histories[table].drops(row)) {
      const translation = table === 'circuit' ? gateway.rows.circuit.get(row)?.translation : undefined;
      const [check, cause] =
        (translation && interworkingCauses[translation.kind][reason]) ?? causes[table][reason] ?? [];
      if (!check || !cause) continue;
      const last = table === 'path' ? undefined : offender(reason, gateway.dataplane.readSightings(table, row));
      const detail = `${count === 1 ? `1 packet ${singular(cause)}` : `${count} packets ${cause}`}${last ? ` The last one ${last}.` : ''}`;
      // Such a drop is how a sender learns the MTU, so it is no failure even before the first frame has passed.
      const mild = passing || (reason === 'too-large' && histories[table].hasSentTooBig(row));
      yield { check, subject, result: mild ? 'warning' : 'failed', detail, seen: wallTimeOf(gateway, lastAt) };
    }
  }

  // A peer's row counts its control messages. While the peer is up, those do get through.
  for (const { name, row, down } of gateway.peers.values()) if (down) yield* ofRow('path', row, `peer ${name}`, false);
  for (const { name, row, linkFault, telnetWarning, config } of gateway.ports.values()) {
    // Each of these faults damages frames, and its own finding says what to do.
    if (linkFault?.reason === 'telnet-mismatch' || linkFault?.reason === 'speed-mismatch') continue;
    const { link } = config;
    const rawTcp = (link.kind === 'tcp-connect' || link.kind === 'tcp-listen') && !link.telnet;
    for (const finding of ofRow('port', row, `port ${name}`, true)) {
      if (!rawTcp || finding.check !== 'framing') yield finding;
      else if (!telnetWarning) yield { ...finding, detail: `${finding.detail} ${telnetHint}` };
    }
  }
  for (const { name, dropRows, trafficRows } of gateway.pseudowires.values()) {
    for (const row of dropRows) {
      if (histories.circuit.drops(row).length === 0) continue;
      const passing = trafficRows.some((each) => histories.circuit.receivedAt(each) !== undefined);
      yield* ofRow('circuit', row, `pseudowire ${name}`, passing);
    }
  }
  for (const { name, sites } of gateway.bgp.instances.values())
    for (const member of [...sites.values()].flatMap(({ members }) => [...members.values()]))
      if (member.translation) yield* ofRow('circuit', member.row, `VPLS instance ${name}, ${memberName(member)}`, true);
  yield* ofRow('network', 0, undefined, true);
  const unknownSession = histories.network.drops(0).find(({ reason }) => reason === 'unknown-session');
  if (unknownSession) yield* wrongTransport(gateway, unknownSession);
}
