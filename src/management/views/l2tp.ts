/** L2TP's part of the JSON of `show`. It holds no secret and no cookie. */
import type { SessionHalf } from '../../dataplane/dataplane.js';
import type { SignalledCarrier, StaticCarrier } from '../../gateway/l2tp/carriers.js';
import type { L2tpPeer } from '../../gateway/l2tp/peer.js';
import { describeCircuitStatus } from '../../l2tp/avps.js';
import { describeResult, type Result } from '../../l2tp/results.js';
import { dotted, endpointText } from '../../wire/address.js';

const resultOf = (type: 'StopCCN' | 'CDN', result: Result | undefined) =>
  result && { result: result.result, error: result.error, words: describeResult(type, result) };

export function l2tpPeerDetails({ control, xdp }: L2tpPeer) {
  const connection = control?.connection;
  const { routerId, vendorName, receiveWindowSize, pseudowireCapabilities } = connection?.remote ?? {};
  return {
    xdp,
    connection: connection && {
      local: endpointText(connection.ends.local),
      remote: endpointText(connection.ends.remote),
      calledBy: connection.tieBreaker ? 'us' : 'peer',
      path: connection.path.state,
      localId: connection.localId,
      remoteId: connection.remoteId,
      authentication: connection.authenticator.description,
      routerId: routerId === undefined ? undefined : dotted(routerId),
      vendor: vendorName,
      receiveWindow: receiveWindowSize,
      pseudowireTypes: pseudowireCapabilities,
    },
    lastResult: resultOf('StopCCN', control?.lastResult),
    unknownIds: control?.sessions.unknownIds.size ? [...control.sessions.unknownIds] : undefined,
  };
}

const halfOf = (half: SessionHalf | undefined) =>
  half && {
    sessionId: half.sessionId,
    cookieLength: half.cookie.length,
    sublayer: half.sublayer,
    sequencing: half.sequencing,
  };

export function signalledDetails({ session: { call, terms, lastResult }, peer }: SignalledCarrier) {
  return {
    remoteCircuit: call?.transmit ? describeCircuitStatus(call.remoteStatus) : 'unknown',
    session: call && {
      state: call.state,
      type: terms.type,
      headerLength: terms.headerLength,
      mtu: terms.mtu,
      remoteMtu: call.remoteMtu,
      pathMtu: peer.pathMtu,
      receive: halfOf(call.receive),
      transmit: halfOf(call.transmit),
      remoteErrors: call.remoteErrors,
    },
    lastResult: resultOf('CDN', lastResult),
  };
}

export const staticDetails = ({ halves, peer }: StaticCarrier) => ({
  remoteCircuit: 'unknown',
  session: { pathMtu: peer.pathMtu, receive: halfOf(halves.receive), transmit: halfOf(halves.transmit) },
});
