/** The JSON of `show`. Its names are promised. It holds no secret and no cookie. */
import { type CounterColumn, type CounterTable, dropReasons } from '../../dataplane/counters.js';
import type { SessionHalf } from '../../dataplane/dataplane.js';
import type { Gateway } from '../../gateway/gateway.js';
import { SignalledCarrier, StaticCarrier } from '../../gateway/l2tp/carriers.js';
import { L2tpPeer } from '../../gateway/l2tp/peer.js';
import { LdpCarrier } from '../../gateway/mpls/carrier.js';
import { LdpPeer } from '../../gateway/mpls/peer.js';
import type { Peer } from '../../gateway/model/peer.js';
import type { Port } from '../../gateway/model/port.js';
import type { Pseudowire } from '../../gateway/model/pseudowire.js';
import type { Watched } from '../../gateway/model/watched.js';
import { describeCircuitStatus } from '../../l2tp/avps.js';
import { describeResult, type Result } from '../../l2tp/results.js';
import { dotted, endpointText } from '../../wire/address.js';
import { labelDetails, ldpPeerDetails } from './ldp.js';
import { peerStatus, portStatus, pseudowireStatus } from './status.js';

/** Traffic is that of the first row. Drops are added up over all rows, and left out where there are none. */
export function countersOf({ dataplane }: Gateway, table: CounterTable, rows: number[]) {
  const values = rows.map((row) => {
    const counters = dataplane.readCounters(table, row, 1);
    return (column: CounterColumn) => counters.get(row, column);
  });
  const first = (column: CounterColumn) => values[0]?.(column) ?? 0;
  const drops = dropReasons.map((reason) => [reason, values.reduce((sum, value) => sum + value(reason), 0)] as const);
  return {
    receivedFrames: first('receivedFrames'),
    receivedBytes: first('receivedBytes'),
    sentFrames: first('sentFrames'),
    sentBytes: first('sentBytes'),
    dropped: Object.fromEntries(drops.filter(([, count]) => count > 0)) as Partial<
      Record<(typeof dropReasons)[number], number>
    >,
  };
}

export const changesOf = ({ history }: Watched) =>
  history.map(({ time, down }) => ({ time: new Date(time).toISOString(), state: down ? 'down' : 'up', ...down }));

const resultOf = (type: 'StopCCN' | 'CDN', result: Result | undefined) =>
  result && { result: result.result, error: result.error, words: describeResult(type, result) };

const tallyOf = (all: Iterable<Watched>) => {
  const tally = { up: 0, down: 0 };
  for (const { down } of all) tally[down ? 'down' : 'up']++;
  return tally;
};

export function portDetails(gateway: Gateway, port: Port) {
  const status = portStatus(port);
  const reported = [...(port.lmi?.reportedPvcs ?? [])];
  const dlcis = (active: boolean) => reported.filter(([, state]) => state === active).map(([dlci]) => dlci);
  return {
    ...status,
    headerLength: port.config.headerLength,
    maxFrame: port.config.maxFrame,
    lmi: {
      ...status.lmi,
      ...port.lmi?.counters,
      reportedDlcis: reported.length > 0 ? { active: dlcis(true), inactive: dlcis(false) } : undefined,
    },
    vlanhello: status.vlanhello && { ...status.vlanhello, ...port.hello?.counters },
    circuits: port.attachments.size,
    counters: countersOf(gateway, 'port', [port.row]),
    changes: changesOf(port),
  };
}

export function peerDetails(gateway: Gateway, peer: Peer) {
  const control = peer instanceof L2tpPeer ? peer.control : undefined;
  const connection = control?.connection;
  const { routerId, vendorName, receiveWindowSize, pseudowireCapabilities } = connection?.remote ?? {};
  return {
    ...peerStatus(peer),
    pathMtu: peer.pathMtu,
    xdp: peer instanceof L2tpPeer ? peer.xdp : undefined,
    connection: connection && {
      local: endpointText(connection.ends.local),
      remote: endpointText(connection.ends.remote),
      calledBy: connection.tieBreaker ? 'us' : 'peer',
      localId: connection.localId,
      remoteId: connection.remoteId,
      authentication: connection.authenticator.description,
      routerId: routerId === undefined ? undefined : dotted(routerId),
      vendor: vendorName,
      receiveWindow: receiveWindowSize,
      pseudowireTypes: pseudowireCapabilities,
    },
    ...(peer instanceof LdpPeer && ldpPeerDetails(peer)),
    lastResult: resultOf('StopCCN', control?.lastResult),
    unknownIds: control?.sessions.unknownIds.size ? [...control.sessions.unknownIds] : undefined,
    pseudowires: tallyOf(peer.pseudowires),
    controlMessages: peer.messages,
    counters: countersOf(gateway, 'path', [peer.row]),
    changes: changesOf(peer),
  };
}

const halfOf = (half: SessionHalf | undefined) =>
  half && {
    sessionId: half.sessionId,
    cookieLength: half.cookie.length,
    sublayer: half.sublayer,
    sequencing: half.sequencing,
  };

export function pseudowireDetails(gateway: Gateway, pseudowire: Pseudowire) {
  const { attachment, carrier, peer } = pseudowire.halves ?? {};
  const session = carrier instanceof SignalledCarrier ? carrier.session : undefined;
  const call = session?.call;
  const halves = carrier instanceof StaticCarrier ? carrier.halves : call;
  const farCircuit = carrier?.down ? `inactive: ${carrier.down.detail}` : 'active';
  return {
    ...pseudowireStatus(pseudowire),
    localCircuit: attachment?.down ? `inactive: ${attachment.down.detail}` : 'active',
    remoteCircuit: call?.transmit ? describeCircuitStatus(call.remoteStatus) : peer ? 'unknown' : farCircuit,
    session: halves && {
      state: call?.state,
      type: session?.terms.type,
      headerLength: session?.terms.headerLength,
      mtu: session?.terms.mtu,
      remoteMtu: call?.remoteMtu,
      pathMtu: peer?.pathMtu,
      receive: halfOf(halves.receive),
      transmit: halfOf(halves.transmit),
      remoteErrors: call?.remoteErrors,
    },
    ...(carrier instanceof LdpCarrier && labelDetails(carrier)),
    contract: pseudowire.config.contract,
    lastResult: resultOf('CDN', session?.lastResult),
    counters: countersOf(gateway, 'circuit', pseudowire.rows),
    changes: changesOf(pseudowire),
  };
}
