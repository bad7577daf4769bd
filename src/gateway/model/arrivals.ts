/**
 * The circuits that the reload under way has yet to open. A large reload takes seconds, during which routers poll and
 * peers call. Neither must be told that something does not exist when it is about to.
 */
import type { CircuitConfig, PseudowireConfig } from '../../config/config.js';
import { carriersOf } from '../../config/legs.js';

type EndId = number | string;

function addTo<T>(sets: Map<string, Set<T>>, key: string, value: T): void {
  const set = sets.get(key);
  if (set) set.add(value);
  else sets.set(key, new Set([value]));
}

const none: ReadonlySet<number> = new Set();

export class Arrivals {
  private readonly dlcisByPort = new Map<string, Set<number>>();
  private readonly idsByPeer = new Map<string, Set<EndId>>();

  add(pseudowire: PseudowireConfig): void {
    this.addCircuit(pseudowire);
    for (const carrier of carriersOf(pseudowire)) {
      if (carrier.kind === 'local') this.addCircuit(carrier.to);
      else if (carrier.kind === 'l2tp') addTo(this.idsByPeer, carrier.peer, carrier.terms.id);
    }
  }

  addCircuit({ port, dlci }: CircuitConfig): void {
    if (dlci !== undefined) addTo(this.dlcisByPort, port, dlci);
  }

  clear(): void {
    this.dlcisByPort.clear();
    this.idsByPeer.clear();
  }

  dlcisOn(port: string): ReadonlySet<number> {
    return this.dlcisByPort.get(port) ?? none;
  }

  /** Whether an L2TP session with this Remote End ID is coming. */
  hasSession(peer: string, id: EndId): boolean {
    return this.idsByPeer.get(peer)?.has(id) ?? false;
  }
}
