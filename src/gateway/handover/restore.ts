/**
 * Puts another process's state into a gateway that was built from the same configuration and has not run yet.
 *
 * Restoring one part makes the others react, as they would to any change. Nothing is sent meanwhile, and what those
 * reactions disturb is restored after them: first the sessions, then BFD and the choice of leg, then what
 * interworking has learned, then LMI's table of PVCs, and last each entry's history.
 */
import type { AnyEvent, Gateway } from '../gateway.js';
import type { AnyPseudowire } from '../kinds.js';
import { named } from '../model/collection.js';
import type { Kind } from '../model/reasons.js';
import type { SavedHistory, Watched } from '../model/watched.js';
import { type GatewayState, type SavedLeg, type SavedPseudowire, stateVersion } from './state.js';

function checkVersion(state: unknown): asserts state is GatewayState {
  const version = typeof state === 'object' && state !== null && 'version' in state ? state.version : 'none';
  if (version !== stateVersion)
    throw new Error(`the gateway's state has version ${String(version)}, and this release reads only ${stateVersion}`);
}

function legOf(pseudowire: AnyPseudowire, { role }: SavedLeg) {
  const leg = pseudowire.leg(role);
  if (!leg) throw new Error(`pseudowire ${pseudowire.name} has no ${role}`);
  return leg;
}

/** Calls `action` with each entry of the gateway and its saved history. */
function forEachHistory(
  { ports, peers, pseudowires, bgp }: Gateway,
  state: GatewayState,
  action: <K extends Kind>(entry: Watched<K>, history: SavedHistory<K>) => void,
): void {
  for (const { name, history } of state.ports) action(named(ports, name), history);
  for (const { name, history } of state.peers) action(named(peers, name), history);
  for (const { name, history } of state.pseudowires) action(named(pseudowires, name), history);
  for (const { name, history } of state.bgp) action(named(bgp.neighbors, name), history);
  for (const { name, history } of state.vpls) action(named(bgp.instances, name), history);
}

function restorePeers({ peers, pseudowires, dataplane }: Gateway, state: GatewayState): void {
  const sessionsByPeer = new Map(state.peers.map(({ name }) => [name, [] as (() => void)[]]));
  for (const { name, legs } of state.pseudowires) {
    for (const saved of legs) {
      const { row, carrier } = legOf(named(pseudowires, name), saved);
      const { session, farRow } = saved;
      dataplane.inherit('circuit', row, saved.row);
      if (carrier.kind === 'local' && farRow !== undefined) dataplane.inherit('circuit', carrier.farRow, farRow);
      if (carrier.kind === 'l2tp' && session)
        named(sessionsByPeer, carrier.peer.name).push(() => carrier.session.restore(session));
    }
  }
  for (const saved of state.peers) {
    const peer = named(peers, saved.name);
    dataplane.inherit('path', peer.row, saved.row);
    Object.assign(peer.messages ?? {}, saved.messages);
    Object.assign(peer.retiredDrops, saved.retiredDrops);
    if (peer.signalling !== 'l2tp' || !saved.l2tp) continue;
    peer.restore(saved.l2tp, () => {
      for (const restoreSession of named(sessionsByPeer, saved.name)) restoreSession();
    });
  }
}

function restoreLegChoice(pseudowire: AnyPseudowire, { legs, selection }: SavedPseudowire): void {
  if (!selection && !legs.some(({ monitor }) => monitor)) return;
  for (const saved of legs) if (saved.monitor) legOf(pseudowire, saved).monitor?.restore(saved.monitor);
  if (selection) pseudowire.selection?.restore(selection);
  pseudowire.refresh();
}

function restoreTranslations({ pseudowires, ports }: Gateway, state: GatewayState): void {
  for (const { name, translation, farTranslation } of state.pseudowires) {
    if (!translation && !farTranslation) continue;
    const pseudowire = named(pseudowires, name);
    const carrier = pseudowire.inUse?.carrier;
    if (translation) pseudowire.attachment?.translation?.restore(translation);
    if (farTranslation && carrier?.kind === 'local') carrier.farTranslation?.restore(farTranslation);
    pseudowire.refresh();
  }
  for (const { port, dlci, translation } of state.bridgedDlcis ?? []) {
    const member = named(ports, port).attachments.get(dlci);
    member?.translation?.restore(translation);
    member?.owner.refresh();
  }
}

function restoreCounters({ l2tp, mpls, bgp }: Gateway, state: GatewayState): void {
  Object.assign(l2tp.lcce.dropped, state.l2tp.dropped);
  l2tp.lcce.sessionIds.serialNumber = state.l2tp.serialNumber;
  Object.assign(mpls.lsr.dropped, state.ldp.dropped);
  for (const { name, counters } of state.bgp) Object.assign(named(bgp.neighbors, name).core.counters, counters);
  for (const { name, totals } of state.vpls) Object.assign(named(bgp.instances, name).retired, totals);
}

function restorePathRecords({ peers, bgp }: Gateway, state: GatewayState): void {
  for (const { name, fragments } of state.peers) named(peers, name).fragments.restore(fragments);
  for (const { name, fragments = [] } of state.vpls) named(bgp.instances, name).nextHops.restore(fragments);
}

function restoreAll(gateway: Gateway, state: GatewayState): void {
  const { ports, pseudowires, dataplane, config } = gateway;
  if (config) gateway.routerId.adopt(config, state.routerId);
  forEachHistory(gateway, state, (entry, { disabled }) => (disabled ? entry.setEnabled(false) : undefined));
  for (const { name, row, state: saved } of state.ports) {
    const port = named(ports, name);
    dataplane.inherit('port', port.row, row);
    port.restore(saved);
    port.lineChanged();
  }
  restorePeers(gateway, state);
  for (const saved of state.pseudowires) restoreLegChoice(named(pseudowires, saved.name), saved);
  restoreTranslations(gateway, state);
  for (const { name, state: saved } of state.ports) named(ports, name).restore(saved);
  restoreCounters(gateway, state);
  restorePathRecords(gateway, state);
  gateway.mpls.lsr.inherit(state.ldp.hellos);
}

/**
 * Returns the changes of state that the restart itself causes, such as the end of an LDP session, for `startGateway`
 * to announce. Throws if the state cannot be used. The gateway must then be thrown away.
 */
export function restoreGateway(gateway: Gateway, state: unknown): AnyEvent[] {
  checkVersion(state);
  const { subscribers } = gateway;
  const usual = [...subscribers];
  // Restoring brings entries up that the old process has long shown as up, so subscribers are not told of that.
  subscribers.clear();
  restoreAll(gateway, state);
  const news: AnyEvent[] = [];
  subscribers.add((event) => void news.push(event));
  forEachHistory(gateway, state, (entry, history) => entry.restoreHistory(history));
  subscribers.clear();
  for (const subscriber of usual) subscribers.add(subscriber);
  return news;
}
