/** Names the likely causes of trouble from what the daemon has seen. */
import type { DropReason } from '../../dataplane/counters.js';
import type { Gateway } from '../../gateway/gateway.js';
import { type AnyPeer, helloOf } from '../../gateway/kinds.js';
import type { Watched } from '../../gateway/model/watched.js';
import { dotted } from '../../wire/address.js';
import { countersOf } from '../views/counters.js';
import type { Finding } from './finding.js';

/** The most findings of one check, so that ten thousand pseudowires with one fault do not hide another fault. */
const findingsPerCheck = 10;

/** For a drop reason: the name of the check, and what the drops suggest. */
type Causes = Partial<Record<DropReason, [check: string, cause: string]>>;

const pseudowireCauses: Causes = {
  'bad-cookie': ['cookie', 'have the wrong cookie. The cookie that the peer sends must equal the one expected here.'],
  malformed: [
    'sublayer',
    'hold no Frame Relay address where expected. The ends differ in sublayer, cookie length or header-length.',
  ],
  'out-of-sequence': ['sequencing', 'came out of sequence. The path reorders them, or the ends differ in sublayer.'],
  'wrong-source': ['source', "came from another address than the peer's. Make it send from that one, or use a cookie."],
  'too-large': ['frame-size', "were too large. Raise the port's max-frame, or turn dont-fragment off."],
  'send-error': ['send', 'were refused by the kernel. Check the route and the firewall of this host.'],
  'queue-full': ['congestion', 'met a full queue. More is offered than the line or this host can carry.'],
};

const portCauses: Causes = {
  'wrong-source': ['source', "came from another address or port than the port's remote."],
  'unknown-dlci': ['dlci', "are on a DLCI that no pseudowire has. Compare the router's DLCIs with the configuration."],
  'unknown-vlan': ['vlan', 'have no VLAN tag, or one that no pseudowire or VPLS has.'],
  'bad-fcs': ['framing', 'have a bad FCS. Check the speed, framing and fcs settings, and the cable.'],
  malformed: ['encapsulation', 'are not Frame Relay as configured. Check the encapsulation and header-length.'],
  'too-large': ['frame-size', "were too large. Raise the port's max-frame."],
  'queue-full': ['congestion', 'met a full queue. More is offered than the line or this host can carry.'],
};

const peerCauses: Causes = { 'send-error': pseudowireCauses['send-error'] };

const networkCauses: Causes = {
  'unknown-label': ['label', 'have a label that is not in use here. A few are usual while a pseudowire comes or goes.'],
  'unknown-session': ['session', 'name a session that does not exist here. A static peer must send our local-session.'],
};

/** These follow from a fault that is reported for the port or the peer. */
const consequences = new Set(['port-down', 'peer-down', 'bgp-down']);

function* dropFindings(
  subject: string | undefined,
  causes: Causes,
  dropped: (reason: DropReason) => number,
  passing: boolean,
) {
  for (const [reason, [check, cause]] of Object.entries(causes)) {
    const count = dropped(reason as DropReason);
    const finding: Finding = {
      check,
      subject,
      result: passing ? 'warning' : 'failed',
      detail: `${count} packets ${cause}`,
    };
    if (count > 0) yield finding;
  }
}

function* stateFindings(all: Map<string, Watched>, kind: string): Generator<Finding> {
  let up = 0;
  for (const { name, down } of all.values()) {
    if (!down) up++;
    else if (!consequences.has(down.reason)) {
      const result = down.reason === 'disabled' || down.reason === 'standby' ? 'warning' : 'failed';
      yield { check: down.reason, subject: `${kind} ${name}`, result, detail: down.detail };
    }
  }
  if (up > 0) yield { check: 'state', result: 'ok', detail: `${up} of ${all.size} ${kind}s are up.` };
}

function* signallingFindings(peer: AnyPeer): Generator<Finding> {
  const subject = `peer ${peer.name}`;
  switch (peer.signalling) {
    case 'l2tp': {
      const { xdp, control } = peer;
      if (xdp) yield { check: 'xdp', subject, result: xdp.active ? 'ok' : 'warning', detail: xdp.detail };
      if (!control?.sessions.unknownIds.size) return;
      const ids = [...control.sessions.unknownIds].join(', ');
      const detail = `The peer asked for Remote End ID ${ids}, which no pseudowire toward it has. Use the same id at both ends.`;
      yield { check: 'remote-end-id', subject, result: 'warning', detail };
      return;
    }
    case 'ldp':
      // The reasons of the peer and of its pseudowires say all that LDP knows.
      return;
  }
}

function* allFindings(gateway: Gateway): Generator<Finding> {
  yield* stateFindings(gateway.ports, 'port');
  yield* stateFindings(gateway.peers, 'peer');
  yield* stateFindings(gateway.pseudowires, 'pseudowire');
  yield* stateFindings(gateway.bgp.neighbors, 'BGP neighbour');
  yield* stateFindings(gateway.bgp.instances, 'VPLS instance');
  for (const { name, warning } of gateway.bgp.instances.values()) {
    if (warning) yield { check: 'remote-site', subject: `VPLS instance ${name}`, result: 'warning', detail: warning };
  }
  for (const port of gateway.ports.values()) {
    const [name, hello] = [port.name, helloOf(port)];
    const detail = hello?.loopedTo
      ? 'Our own keepalives arrive here: there is a loop.'
      : hello?.state === 'standby' && 'The switch here does not hear us, or does not accept us.';
    if (detail) yield { check: 'vlanhello', subject: `port ${name}`, result: 'warning', detail };
  }

  for (const { ends, hostName = '', routerId } of gateway.l2tp.lcce.strangers.values()) {
    const who = `"${hostName}"${routerId === undefined ? '' : ` with Router ID ${dotted(routerId)}`}`;
    const detail = `${ends.remote.address} (${who}) called ${ends.local.address} over ${ends.transport}, and matches no peer.`;
    yield { check: 'unknown-peer', result: 'warning', detail };
  }
  for (const peer of gateway.peers.values()) {
    const { name, row, down } = peer;
    const { dropped } = countersOf(gateway, 'path', [row]);
    yield* dropFindings(`peer ${name}`, peerCauses, (reason) => dropped[reason] ?? 0, !down);
    yield* signallingFindings(peer);
  }

  for (const { name, row } of gateway.ports.values()) {
    const { dropped } = countersOf(gateway, 'port', [row]);
    yield* dropFindings(`port ${name}`, portCauses, (reason) => dropped[reason] ?? 0, true);
  }
  const circuits = gateway.dataplane.readCounters('circuit', 0, gateway.rows.circuit.extent);
  for (const { name, dropRows, trafficRows, warning } of gateway.pseudowires.values()) {
    const subject = `pseudowire ${name}`;
    const dropped = (reason: DropReason) => dropRows.reduce((sum, row) => sum + circuits.get(row, reason), 0);
    const passing = trafficRows.some((row) => circuits.get(row, 'receivedFrames') > 0);
    yield* dropFindings(subject, pseudowireCauses, dropped, passing);
    if (warning) yield { check: 'interface-mtu', subject, result: 'warning', detail: warning };
  }
  const { dropped } = countersOf(gateway, 'network', [0]);
  yield* dropFindings(undefined, networkCauses, (reason) => dropped[reason] ?? 0, true);
}

export function diagnose(gateway: Gateway): Finding[] {
  const findings: Finding[] = [];
  const counts = new Map<string, { count: number; result: Finding['result'] }>();
  for (const finding of allFindings(gateway)) {
    const count = (counts.get(finding.check)?.count ?? 0) + 1;
    counts.set(finding.check, { count, result: finding.result });
    if (count <= findingsPerCheck) findings.push(finding);
  }
  for (const [check, { count, result }] of counts) {
    if (count > findingsPerCheck)
      findings.push({ check, result, detail: `${count - findingsPerCheck} more like this.` });
  }
  return findings;
}
