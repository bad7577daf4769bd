/** The JSON of `show` for a port, a peer or a pseudowire. Each protocol adds its own part. */
import type { Gateway } from '../../gateway/gateway.js';
import {
  type AnyCarrier,
  type AnyPeer,
  type AnyPort,
  type AnyPseudowire,
  helloOf,
  hubOf,
  lmiOf,
} from '../../gateway/kinds.js';
import type { Leg } from '../../gateway/model/leg.js';
import type { Down } from '../../gateway/model/reasons.js';
import type { Watched } from '../../gateway/model/watched.js';
import { changesOf, countersOf } from './counters.js';
import { fragmentDetails } from './fragments.js';
import { hubDetails } from './hub.js';
import { l2tpPeerDetails, signalledDetails, staticDetails } from './l2tp.js';
import { labelDetails, ldpPeerDetails } from './ldp.js';
import { peerStatus, portStatus, pseudowireStatus } from './status.js';

const tallyOf = (all: Iterable<Watched>) => {
  const tally = { up: 0, down: 0 };
  for (const { down } of all) tally[down ? 'down' : 'up']++;
  return tally;
};

export function portDetails(gateway: Gateway, port: AnyPort) {
  const status = portStatus(port);
  const reported = [...(lmiOf(port)?.reportedPvcs ?? [])];
  const hub = hubOf(port);
  const ignoredForms = lmiOf(port)?.ignoredForms ?? [];
  const dlcis = (active: boolean) => reported.filter(([, state]) => state === active).map(([dlci]) => dlci);
  return {
    ...status,
    remoteAddress: port.remote?.address,
    headerLength: port.config.headerLength,
    maxFrame: port.config.maxFrame,
    lmi: {
      ...status.lmi,
      ...lmiOf(port)?.counters,
      ignoredForms: ignoredForms.length > 0 ? ignoredForms : undefined,
      reportedDlcis: reported.length > 0 ? { active: dlcis(true), inactive: dlcis(false) } : undefined,
    },
    vlanhello: status.vlanhello && { ...status.vlanhello, ...helloOf(port)?.counters },
    addresses: port.line?.carries === 'ip' ? port.line.addresses : undefined,
    multipoint: hub && hubDetails(hub),
    circuits: port.attachments.size,
    counters: countersOf(gateway, 'port', [port.row]),
    changes: changesOf(port),
  };
}

function signallingDetails(peer: AnyPeer) {
  switch (peer.signalling) {
    case 'l2tp':
      return l2tpPeerDetails(peer);
    case 'ldp':
      return ldpPeerDetails(peer);
  }
}

export function peerDetails(gateway: Gateway, peer: AnyPeer) {
  return {
    ...peerStatus(peer),
    pathMtu: peer.pathMtu,
    fragments: fragmentDetails(peer.fragments),
    ...signallingDetails(peer),
    pseudowires: tallyOf(new Set(peer.circuits.values())),
    controlMessages: peer.messages,
    counters: countersOf(gateway, 'path', [peer.row]),
    changes: changesOf(peer),
  };
}

const circuitState = (down: Down | undefined) => (down ? `inactive: ${down.detail}` : 'active');

function carrierDetails(carrier: AnyCarrier) {
  switch (carrier.kind) {
    case 'l2tp':
      return signalledDetails(carrier);
    case 'static':
      return staticDetails(carrier);
    case 'ldp':
      return labelDetails(carrier);
    case 'local':
      return { remoteCircuit: circuitState(carrier.down) };
  }
}

const legDetails = ({ carrier, monitor }: Leg<AnyCarrier>) => ({ ...carrierDetails(carrier), vccv: monitor?.details });

/** What was negotiated is that of the leg in use. With a backup, `otherLeg` has the same for the other leg. */
export function pseudowireDetails(gateway: Gateway, pseudowire: AnyPseudowire) {
  const { attachment, inUse, legs } = pseudowire;
  const other = legs.find((leg) => leg !== inUse);
  return {
    ...pseudowireStatus(pseudowire),
    localCircuit: circuitState(attachment?.down),
    ...(inUse && legDetails(inUse)),
    otherLeg: other && { role: other.role, ...legDetails(other) },
    interworking: attachment?.translation?.details,
    interworkingAtTo: inUse?.carrier.kind === 'local' ? inUse.carrier.farTranslation?.details : undefined,
    forwarding: inUse && gateway.config?.node.fastPath ? gateway.dataplane.forwardingOf(inUse.row) : undefined,
    contract: pseudowire.config.contract,
    counters: countersOf(gateway, 'circuit', pseudowire.trafficRows, pseudowire.dropRows),
    changes: changesOf(pseudowire),
  };
}
