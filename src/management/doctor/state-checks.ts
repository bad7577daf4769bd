/** Findings that follow from the present state of ports, peers, pseudowires, BGP neighbours and VPLS instances. */
import type { Gateway } from '../../gateway/gateway.js';
import { type AnyPseudowire, helloOf } from '../../gateway/kinds.js';
import type { Leg } from '../../gateway/model/leg.js';
import type { Down } from '../../gateway/model/reasons.js';
import type { Watched } from '../../gateway/model/watched.js';
import type { Finding } from './finding.js';

/** These follow from a fault that is reported for the port or the peer. */
const consequences = new Set<Down['reason']>(['port-down', 'peer-down', 'bgp-down']);

/** Somebody has chosen these states, so they are no failures. The far end of every backup is in `remote-standby`. */
const intended: Partial<Record<Down['reason'], Finding['result']>> = {
  disabled: 'warning',
  standby: 'warning',
  'remote-standby': 'ok',
};

function* states(all: Map<string, Watched>, kind: string): Generator<Finding> {
  let up = 0;
  for (const { name, down, history } of all.values()) {
    if (!down) up++;
    else if (!consequences.has(down.reason)) {
      const result = intended[down.reason] ?? 'failed';
      yield { check: down.reason, subject: `${kind} ${name}`, result, detail: down.detail, seen: history.at(-1)?.time };
    }
  }
  if (up > 0) yield { check: 'state', result: 'ok', detail: `${up} of ${all.size} ${kind}s are up.` };
}

const legText = ({ role, carrier }: Leg) => `the ${role}, to peer ${carrier.peer?.name ?? ''}`;

function* legWarnings({ name, legs, interworkingWarning, circuitWarning }: AnyPseudowire): Generator<Finding> {
  if (circuitWarning)
    yield { check: 'reserved-dlci', subject: `pseudowire ${name}`, result: 'warning', detail: circuitWarning };
  if (interworkingWarning)
    yield { check: 'interworking', subject: `pseudowire ${name}`, result: 'warning', detail: interworkingWarning };
  const warnings = (leg: Leg) =>
    [
      ['interface-mtu', leg.carrier.warning],
      ['bfd', leg.monitor?.warning],
    ] as const;
  for (const leg of legs) {
    for (const [check, warning] of warnings(leg)) {
      if (!warning) continue;
      const detail = legs.length > 1 ? `On ${legText(leg)}: ${warning}` : warning;
      yield { check, subject: `pseudowire ${name}`, result: 'warning', detail };
    }
  }
}

/** A pseudowire that is up may have lost its primary or its backup, and then the next fault takes it down. */
function* backups(pseudowires: Iterable<AnyPseudowire>): Generator<Finding> {
  let protectedCount = 0;
  for (const { name, down, inUse, legs } of pseudowires) {
    const spare = legs.find((leg) => leg !== inUse);
    if (down || !inUse || !spare) continue;
    const about = { check: 'backup', subject: `pseudowire ${name}`, result: 'warning' } as const;
    const using = `Frames take ${legText(inUse)}`;
    if (spare.down && spare.health !== 'remote-standby') {
      const { reason, detail } = spare.down;
      yield { ...about, detail: `${using}, and ${legText(spare)}, is down: ${reason}. ${detail}` };
    } else if (inUse.role === 'backup') {
      yield { ...about, detail: `${using}, while ${legText(spare)}, is in standby.` };
    } else protectedCount++;
  }
  const detail = `The backup is ready for ${protectedCount} of the pseudowires.`;
  if (protectedCount > 0) yield { check: 'backup', result: 'ok', detail };
}

export function* checkStates(gateway: Gateway): Generator<Finding> {
  yield* states(gateway.ports, 'port');
  yield* states(gateway.peers, 'peer');
  yield* states(gateway.pseudowires, 'pseudowire');
  yield* states(gateway.bgp.neighbors, 'BGP neighbour');
  yield* states(gateway.bgp.instances, 'VPLS instance');
  for (const { name, warning } of gateway.bgp.instances.values()) {
    if (warning) yield { check: 'remote-site', subject: `VPLS instance ${name}`, result: 'warning', detail: warning };
  }
  for (const port of gateway.ports.values()) {
    const hello = helloOf(port);
    const detail = hello?.loopedTo
      ? 'Our own keepalives arrive here: there is a loop.'
      : hello?.state === 'standby' && 'The switch here does not hear us, or does not accept us.';
    const finding = { check: 'vlanhello', subject: `port ${port.name}`, result: 'warning' } as const;
    if (detail) yield { ...finding, detail };
    if (hello?.neighbors.size === 0 && hello.counters.unknownIsmpVersion > 0)
      yield { ...finding, detail: 'Keepalives have arrived with an ISMP version other than 3, and were ignored.' };
  }
  for (const { name, xdp } of gateway.l2tp.peers.values()) {
    if (xdp) yield { check: 'xdp', subject: `peer ${name}`, result: xdp.active ? 'ok' : 'warning', detail: xdp.detail };
  }
  for (const pseudowire of gateway.pseudowires.values()) yield* legWarnings(pseudowire);
  yield* backups(gateway.pseudowires.values());
}
