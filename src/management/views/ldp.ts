/** LDP's part of the JSON of `show`. */
import type { Gateway } from '../../gateway/gateway.js';
import type { LdpCarrier } from '../../gateway/mpls/carrier.js';
import type { LdpPeer } from '../../gateway/mpls/peer.js';
import type { Mapping } from '../../ldp/bindings.js';
import { describePwStatus } from '../../ldp/fec.js';
import type { Neighbor } from '../../ldp/neighbor.js';
import { dotted } from '../../wire/address.js';
import { spaced } from '../../wire/text.js';

const namesOf = (capabilities: Set<string>) => [...capabilities].map((name) => spaced(name).replace(' ', '-')).sort();

function neighborDetails({ lsrId, local, remote, active, adjacencies, session, bindings }: Neighbor) {
  return {
    lsrId: dotted(lsrId),
    state: session?.state ?? 'none',
    local,
    remote,
    role: active ? 'active' : 'passive',
    adjacencies: [...adjacencies.keys()],
    keepalive: session?.keepAlive,
    capabilities: session && namesOf(session.capabilities.local),
    remoteCapabilities: session && namesOf(session.capabilities.remote),
    addresses: bindings?.addresses.size,
    prefixLabels: bindings?.prefixes.size,
    endOfLib: bindings?.complete,
  };
}

/** Every LSR that we hear, also those on links that are no peers. */
export const ldpNeighbors = ({ mpls }: Gateway) => [...mpls.lsr.neighbors.values()].map(neighborDetails);

export const ldpPeerDetails = ({ target, tunnel, config }: LdpPeer) => ({
  ldp: target.neighbor && {
    ...neighborDetails(target.neighbor),
    authentication: config.secrets[0] ? 'TCP MD5' : 'none',
  },
  transportLabel: tunnel.path?.transportLabel,
});

const halfOf = (mapping: Mapping | undefined) =>
  mapping && { label: mapping.label, controlWord: mapping.controlWord, mtu: mapping.mtu };

export function labelDetails({ signalled: { advertised, remote, terms }, type }: LdpCarrier) {
  return {
    remoteCircuit: remote ? describePwStatus(remote.status ?? 0) : 'unknown',
    labels: {
      type,
      sequencing: terms.sequencing,
      statusBy: remote && (remote.status === undefined ? 'withdrawal' : 'notification'),
      receive: halfOf(advertised),
      transmit: halfOf(remote),
    },
  };
}
