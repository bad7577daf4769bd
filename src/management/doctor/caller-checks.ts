/** Findings about L2TP requests that matched nothing here: callers that are no peer, and unknown Remote End IDs. */
import type { Gateway } from '../../gateway/gateway.js';
import type { L2tpPeer } from '../../gateway/l2tp/peer.js';
import type { Pseudowire } from '../../gateway/model/pseudowire.js';
import type { Stranger } from '../../l2tp/lcce.js';
import { dotted } from '../../wire/address.js';
import { wallTimeOf } from './evidence.js';
import { type Finding, findingLifetime } from './finding.js';

function* stranger(gateway: Gateway, { ends, hostName = '', routerId, time }: Stranger): Generator<Finding> {
  const { transport, local, remote } = ends;
  const seen = wallTimeOf(gateway, time);
  const namesakes = [...gateway.l2tp.peers.values()].filter(({ address }) => address === remote.address);
  // A peer at the caller's address that has come up since the call is that caller, with its settings corrected.
  if (namesakes.some(({ down, since }) => !down && since > seen)) return;
  const [peer] = namesakes;
  if (peer && namesakes.every(({ config }) => config.transport !== transport)) {
    const detail = `The peer called with "transport: ${transport}", and we have "transport: ${peer.config.transport}" for it. Set the same transport at both ends.`;
    yield { check: 'transport', subject: `peer ${peer.name}`, result: 'warning', detail, seen };
  }
  const who = `"${hostName}"${routerId === undefined ? '' : ` with Router ID ${dotted(routerId)}`}`;
  const detail = `${remote.address} (${who}) called ${local.address} over ${transport}, and matches no peer.`;
  yield { check: 'unknown-peer', result: 'warning', detail, seen };
}

/** Whether the peer refused this pseudowire as unknown, and it has come up after `time`. */
const matchedAfter = ({ down, since, history }: Pseudowire, time: number) =>
  !down && since > time && history.some((change) => change.down?.reason === 'not-provisioned');

function* unknownEndIds(gateway: Gateway, { name, control, circuits }: L2tpPeer): Generator<Finding> {
  const requests = [...(control?.sessions.unknownRequests ?? [])]
    .filter(([id]) => control?.sessions.unknownIds.has(id))
    .map(([id, time]) => ({ id, seen: wallTimeOf(gateway, time) }))
    // The peer's operator has then corrected the ID. If another ID was wrong too, the peer will ask for it again.
    .filter(({ seen }) => ![...circuits.values()].some((pseudowire) => matchedAfter(pseudowire, seen)));
  if (requests.length === 0) return;
  const ids = requests.map(({ id }) => id).join(', ');
  const detail = `The peer asked for Remote End ID ${ids}, which no pseudowire toward it has. Use the same id at both ends.`;
  const seen = Math.max(...requests.map((request) => request.seen));
  yield { check: 'remote-end-id', subject: `peer ${name}`, result: 'warning', detail, seen };
}

export function* checkCallers(gateway: Gateway): Generator<Finding> {
  for (const each of gateway.l2tp.lcce.strangers.values()) {
    if (gateway.platform.timers.now - each.time < findingLifetime) yield* stranger(gateway, each);
  }
  for (const peer of gateway.l2tp.peers.values()) yield* unknownEndIds(gateway, peer);
}
