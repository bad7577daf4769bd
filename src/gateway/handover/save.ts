/** Writes down a gateway's state for the next process. */
import type { Gateway } from '../gateway.js';
import type { AnyCarrier, AnyPeer, AnyPseudowire } from '../kinds.js';
import type { Leg } from '../model/leg.js';
import { type GatewayState, type SavedLeg, type SavedPeer, type SavedPseudowire, stateVersion } from './state.js';

function savePeer(peer: AnyPeer): SavedPeer {
  const { name, row, messages, retiredDrops } = peer;
  const common = { name, history: peer.saveHistory(), row, messages, retiredDrops, fragments: peer.fragments.record };
  switch (peer.signalling) {
    case 'l2tp':
      return { ...common, l2tp: peer.save() };
    case 'ldp':
      // An LDP session is set up anew.
      return common;
  }
}

function saveLeg({ role, row, carrier, monitor }: Leg<AnyCarrier>): SavedLeg {
  switch (carrier.kind) {
    case 'l2tp':
      return { role, row, session: carrier.session.save(), monitor: monitor?.save() };
    case 'static':
    case 'ldp':
      return { role, row, monitor: monitor?.save() };
    case 'local':
      return { role, row, farRow: carrier.farRow };
  }
}

const savePseudowire = (pseudowire: AnyPseudowire): SavedPseudowire => ({
  name: pseudowire.name,
  history: pseudowire.saveHistory(),
  legs: pseudowire.legs.map(saveLeg),
  selection: pseudowire.selection?.save(),
  translation: pseudowire.attachment?.translation?.save(),
  farTranslation:
    pseudowire.inUse?.carrier.kind === 'local' ? pseudowire.inUse.carrier.farTranslation?.save() : undefined,
});

/** The platform must be suspended, since the result shares objects with the gateway until it is made into JSON. */
export function saveGateway({ routerId, l2tp, mpls, bgp, ports, peers, pseudowires }: Gateway): GatewayState {
  return {
    version: stateVersion,
    routerId: routerId.choice,
    l2tp: { dropped: l2tp.lcce.dropped, serialNumber: l2tp.lcce.sessionIds.serialNumber },
    ldp: { dropped: mpls.lsr.dropped, hellos: mpls.lsr.hellos },
    ports: Array.from(ports, ([name, port]) => ({
      name,
      history: port.saveHistory(),
      row: port.row,
      state: port.save(),
    })),
    peers: Array.from(peers.values(), savePeer),
    pseudowires: Array.from(pseudowires.values(), savePseudowire),
    bgp: Array.from(bgp.neighbors, ([name, each]) => ({
      name,
      history: each.saveHistory(),
      counters: each.core.counters,
    })),
    vpls: Array.from(bgp.instances, ([name, each]) => ({
      name,
      history: each.saveHistory(),
      totals: each.totals,
      fragments: each.nextHops.save(),
    })),
    bridgedDlcis: [...bgp.instances.values()]
      .flatMap(({ sites }) => [...sites.values()].flatMap(({ members }) => [...members.values()]))
      .flatMap(({ port, dlci, translation }) =>
        translation && dlci !== undefined ? { port: port.name, dlci, translation: translation.save() } : [],
      ),
  };
}
