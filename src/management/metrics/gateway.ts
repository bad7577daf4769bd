/** The gateway's metrics, read at scrape time. */
import { type CounterColumn, type Counters, dropReasons, oversizeCounts } from '../../dataplane/counters.js';
import type { Gateway } from '../../gateway/gateway.js';
import { lmiOf } from '../../gateway/kinds.js';
import type { Kind } from '../../gateway/model/reasons.js';
import type { Watched } from '../../gateway/model/watched.js';
import { ethernetMetrics } from './ethernet.js';
import { fastPathMetrics } from './fast-path.js';
import { hubMetrics } from './hub.js';
import { family, label, type Sample, samplesOf, stateFamilies, tally } from './exposition.js';
import { interworkingMetrics } from './interworking.js';
import { legMetrics } from './legs.js';

/** A port, peer or pseudowire with the rows that count its traffic, as they were when the scrape began. */
interface Subject<T extends Watched = Watched> {
  of: T;
  labels: string;
  rows: number[];
}

const subjects = <T extends Watched>(all: Iterable<T>, rows: (each: T) => number[]): Subject<T>[] =>
  Array.from(all, (of) => ({ of, labels: label(of.kind, of.name), rows: rows(of) }));

const sum = (counters: Counters, rows: number[], column: CounterColumn) =>
  rows.reduce((total, row) => total + counters.get(row, column), 0);

const drops = (counters: Counters, rows: number[]) =>
  Object.fromEntries(dropReasons.map((reason) => [reason, sum(counters, rows, reason)]));

function* stateAndTraffic(kind: Kind, all: Subject[], counters: Counters, far: string): Generator<string> {
  const each = (name: string, help: string, samples: (subject: Subject) => Sample[]) =>
    family(`${kind}_${name}`, help, samplesOf(all, samples));
  const column = (name: CounterColumn) => (one: Subject) => [[one.labels, sum(counters, one.rows, name)] as const];
  yield* stateFamilies(kind, kind, all);
  yield* each('info', `The ${kind}'s description. Absent if it has none.`, ({ of, labels }) =>
    of.description ? [[`${labels},${label('description', of.description)}`, 1]] : [],
  );
  yield* each('received_frames_total', `Frames received from ${far}.`, column('receivedFrames'));
  yield* each('received_bytes_total', `Octets of the frames received from ${far}.`, column('receivedBytes'));
  yield* each('sent_frames_total', `Frames sent to ${far}.`, column('sentFrames'));
  yield* each('sent_bytes_total', `Octets of the frames sent to ${far}.`, column('sentBytes'));
}

export function* gatewayMetrics(gateway: Gateway): Generator<string> {
  const { dataplane, rows } = gateway;
  const ports = subjects(gateway.ports.values(), ({ row }) => [row]).map((port) => ({ ...port, lmi: lmiOf(port.of) }));
  const peers = subjects(gateway.peers.values(), ({ row }) => [row]);
  const pseudowires = subjects(gateway.pseudowires.values(), (each) => each.trafficRows);
  const portCounters = dataplane.readCounters('port', 0, rows.port.extent);
  const pathCounters = dataplane.readCounters('path', 0, rows.path.extent);
  const circuitCounters = dataplane.readCounters('circuit', 0, rows.circuit.extent);
  const peerDrops = peers.flatMap(({ of, labels }) => {
    const present = [...of.circuits.keys()];
    const total = (reason: (typeof dropReasons)[number]) =>
      sum(circuitCounters, present, reason) + (of.retiredDrops[reason] ?? 0);
    return tally(labels, 'reason', Object.fromEntries(dropReasons.map((reason) => [reason, total(reason)])));
  });

  const up = pseudowires.filter(({ of }) => !of.down).length;
  yield* family('pseudowires', 'Pseudowires in each state.', tally('', 'state', { up, down: pseudowires.length - up }));
  yield* family(
    'network_dropped_frames_total',
    'Packets from the network that were dropped before their pseudowire was known.',
    tally('', 'reason', drops(dataplane.readCounters('network', 0, 1), [0])),
  );
  yield* family(
    'network_dropped_control_messages_total',
    'Control messages that were dropped before their peer was known.',
    tally('', 'reason', gateway.l2tp.lcce.dropped),
  );

  yield* family(
    'ldp_dropped_messages_total',
    'Hellos and TCP calls that were dropped before their peer was known.',
    tally('', 'reason', gateway.mpls.lsr.dropped),
  );
  yield* ethernetMetrics(gateway);
  yield* hubMetrics(gateway);
  yield* fastPathMetrics(gateway);

  yield* stateAndTraffic('port', ports, portCounters, 'the equipment');
  const eachPort = (name: string, help: string, samples: (port: (typeof ports)[number]) => Sample[]) =>
    family(`port_${name}`, help, samplesOf(ports, samples));
  yield* eachPort('dropped_frames_total', 'Frames dropped that belong to no pseudowire.', (port) =>
    tally(port.labels, 'reason', drops(portCounters, port.rows)),
  );
  yield* eachPort('lmi_received_messages_total', 'LMI messages received.', ({ lmi, labels }) =>
    tally(labels, 'type', lmi && { enquiry: lmi.counters.enquiriesReceived, status: lmi.counters.statusesReceived }),
  );
  yield* eachPort('lmi_sent_messages_total', 'LMI messages sent.', ({ lmi, labels }) =>
    tally(labels, 'type', lmi && { enquiry: lmi.counters.enquiriesSent, status: lmi.counters.statusesSent }),
  );
  yield* eachPort('lmi_errors_total', 'LMI errors.', ({ lmi, labels }) => {
    const { timeouts, sequenceErrors, malformed } = lmi?.counters ?? {};
    return tally(labels, 'reason', lmi && { timeout: timeouts, sequence: sequenceErrors, malformed });
  });

  yield* stateAndTraffic('peer', peers, pathCounters, 'the peer');
  const eachPeer = (name: string, help: string, samples: (peer: (typeof peers)[number]) => Sample[]) =>
    family(`peer_${name}`, help, samplesOf(peers, samples));
  yield* family('peer_dropped_frames_total', "Frames dropped on the peer's pseudowires.", peerDrops);
  yield* eachPeer('received_control_messages_total', 'Control messages received.', ({ of, labels }) =>
    tally(labels, 'type', of.messages?.received),
  );
  yield* eachPeer('sent_control_messages_total', 'Control messages sent, without retransmissions.', ({ of, labels }) =>
    tally(labels, 'type', of.messages?.sent),
  );
  yield* eachPeer('dropped_control_messages_total', 'Control messages dropped.', ({ of, labels, rows }) =>
    tally(labels, 'reason', { ...of.messages?.dropped, 'send-error': sum(pathCounters, rows, 'send-error') }),
  );
  yield* eachPeer('retransmissions_total', 'Control messages sent again.', ({ of, labels }) => [
    [labels, of.messages?.retransmissions ?? 0],
  ]);

  if (!gateway.config?.management.pseudowireMetrics) return;
  yield* stateAndTraffic('pseudowire', pseudowires, circuitCounters, 'the far end');
  yield* legMetrics(pseudowires);
  yield* interworkingMetrics(pseudowires);
  const occurred = (name: string, help: string, key: string, counts: (rows: number[]) => Record<string, number>) =>
    family(
      `pseudowire_${name}`,
      `${help} A series appears with its first frame.`,
      samplesOf(pseudowires, (one) => {
        const seen = Object.entries(counts(one.of.dropRows)).filter(([, count]) => count > 0);
        return tally(one.labels, key, Object.fromEntries(seen));
      }),
    );
  yield* occurred('dropped_frames_total', 'Frames dropped.', 'reason', (own) => drops(circuitCounters, own));
  yield* occurred(
    'oversize_frames_total',
    'Actions taken on frames that were or would become too large.',
    'action',
    (own) => oversizeCounts((column) => sum(circuitCounters, own, column)),
  );
  yield* occurred('marked_frames_total', 'Frames given DE, or FECN or BECN.', 'mark', (own) => ({
    'discard-eligible': sum(circuitCounters, own, 'markedDiscardEligible'),
    congestion: sum(circuitCounters, own, 'markedCongestion'),
  }));
}
