/** The metrics of VPLS, BGP and VlanHello. */
import { dropReasons, oversizeCounts } from '../../dataplane/counters.js';
import type { Gateway } from '../../gateway/gateway.js';
import { helloOf } from '../../gateway/kinds.js';
import { family, label, type Sample, samplesOf, stateFamilies, tally } from './exposition.js';
import { learningOf } from '../views/vpls.js';

/** A value, or with `key` one for each value of that label. */
type Row<T> = [
  name: string,
  help: string,
  value: (subject: T) => number | Partial<Record<string, number>>,
  key?: string,
];

/** Writes one family for each row, with a sample for each subject. */
export function* families<T extends { labels: string }>(prefix: string, all: T[], rows: Row<T>[]): Generator<string> {
  for (const [name, help, read, key = ''] of rows) {
    const samples = (subject: T): Sample[] => {
      const value = read(subject);
      return typeof value === 'number' ? [[subject.labels, value]] : tally(subject.labels, key, value);
    };
    yield* family(`${prefix}_${name}`, help, samplesOf(all, samples));
  }
}

export function* ethernetMetrics(gateway: Gateway): Generator<string> {
  const instances = [...gateway.bgp.instances.values()].map((of) => ({
    ...{ of, labels: label('vpls', of.name), totals: of.totals },
    ...learningOf(gateway, of),
  }));
  yield* stateFamilies('vpls', 'VPLS', instances);
  yield* families('vpls', instances, [
    ['remote_sites', 'Pseudowires to other gateways in each state.', ({ of }) => of.reach, 'state'],
    ['macs', 'Stations that are learned.', ({ macs }) => macs],
    ['mac_moves_total', 'Times that a station appeared somewhere else.', ({ moves }) => moves],
    ['flooded_frames_total', 'Frames flooded.', ({ flooded }) => flooded],
    ['unlearned_frames_total', 'Frames whose source was beyond the MAC limit.', ({ unlearned }) => unlearned],
    ['received_frames_total', 'Frames received from other gateways.', ({ totals }) => totals.receivedFrames ?? 0],
    ['received_bytes_total', 'Octets of those frames.', ({ totals }) => totals.receivedBytes ?? 0],
    ['sent_frames_total', 'Frames sent to other gateways.', ({ totals }) => totals.sentFrames ?? 0],
    ['sent_bytes_total', 'Octets of those frames.', ({ totals }) => totals.sentBytes ?? 0],
    [
      'dropped_frames_total',
      'Frames dropped.',
      ({ totals }) => Object.fromEntries(dropReasons.map((each) => [each, totals[each]])),
      'reason',
    ],
    [
      'oversize_frames_total',
      'Actions taken on frames that were or would become too large.',
      ({ totals }) => oversizeCounts((column) => totals[column]),
      'action',
    ],
  ]);

  const neighbors = [...gateway.bgp.neighbors.values()].map((of) => ({
    of,
    labels: label('neighbor', of.name),
    ...of.core.counters,
  }));
  yield* stateFamilies('bgp', 'BGP session', neighbors);
  yield* families('bgp', neighbors, [
    ['routes', 'VPLS routes held from the neighbour.', ({ of }) => of.core.routes.size],
    ['received_messages_total', 'BGP messages received.', ({ received }) => received, 'type'],
    ['sent_messages_total', 'BGP messages sent.', ({ sent }) => sent, 'type'],
    [
      'malformed_updates_total',
      'Updates whose routes were taken as withdrawn.',
      ({ malformedUpdates }) => malformedUpdates,
    ],
    ['refused_routes_total', 'Routes beyond max-routes.', ({ refusedRoutes }) => refusedRoutes],
  ]);

  const ports = [...gateway.ports.values()].flatMap((port) => {
    const hello = helloOf(port);
    return hello ? { hello, labels: label('port', port.name), ...hello.counters } : [];
  });
  yield* families('vlanhello', ports, [
    ['port_state', 'The state that the port is in.', ({ hello }) => ({ [hello.state]: 1 }), 'state'],
    ['looped', 'Whether our own keepalives arrive on the port.', ({ hello }) => +(hello.loopedTo !== undefined)],
    ['neighbors', 'Switches heard on the port.', ({ hello }) => hello.neighbors.size],
    ['events_total', 'Topology events.', ({ events }) => events, 'event'],
    ['received_keepalives_total', 'Keepalives received.', ({ received }) => received],
    ['sent_keepalives_total', 'Keepalives sent.', ({ sent }) => sent],
    [
      'dropped_keepalives_total',
      'Keepalives dropped.',
      ({ malformed, refused, unknownIsmpVersion }) => ({
        malformed,
        'too-many': refused,
        'unknown-ismp-version': unknownIsmpVersion,
      }),
      'reason',
    ],
  ]);
}
