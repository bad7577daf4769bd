/** The data plane's sockets on which packets from peers arrive. Each protocol sets its own share of them. */
import type { Dataplane, Fault, Listener, ListenerFault, Transport } from '../../dataplane/dataplane.js';
import { endpointText } from '../../wire/address.js';

const listenerKey = (each: Listener) =>
  `${each.transport} ${each.address} ${each.interface ?? each.port} ${each.device ?? ''}`;

/** For each transport that needs CAP_NET_RAW: its name for people, and the setting that can choose UDP instead. */
const rawTransports: Record<Transport, { name: string; setting: string } | undefined> = {
  ip: { name: 'IP protocol 115', setting: 'transport' },
  udp: undefined,
  'mpls-udp': undefined,
  'mpls-gre': { name: 'MPLS in GRE', setting: 'mpls' },
  'mpls-ethernet': { name: 'MPLS on Ethernet', setting: 'mpls' },
};

function explain({ transport, device, ...endpoint }: Listener, { reason, detail }: Fault): Fault {
  const raw = rawTransports[transport];
  if (raw && reason === 'permission-denied') {
    const remedy =
      'Run as root, or give the service CAP_NET_RAW (AmbientCapabilities=CAP_NET_RAW in systemd), ' +
      `or set "${raw.setting}: udp" at both ends, which needs no privilege.`;
    return { reason, detail: `${raw.name} needs CAP_NET_RAW. ${remedy}` };
  }
  const place = raw ? `${raw.name} at ${endpoint.address}` : `UDP ${endpointText(endpoint)}`;
  return { reason, detail: `Cannot listen on ${place}${device ? ` by ${device}` : ''}: ${detail}` };
}

/** `trial` holds the listeners of a reload while it is checked, before any protocol has taken them. */
export type ListenerUser = 'l2tp' | 'mpls' | 'trial';

export class Listeners {
  private readonly byUser = new Map<ListenerUser, Map<string, Listener>>();
  private faults = new Map<string, Fault>();

  constructor(private readonly dataplane: Dataplane) {}

  get all(): Listener[] {
    const entries = [...this.byUser.values()].flatMap((listeners) => [...listeners]);
    return [...new Map(entries).values()];
  }

  has(transport: Transport): boolean {
    return this.all.some((each) => each.transport === transport);
  }

  faultOf(listener: Listener): Fault | undefined {
    return this.faults.get(listenerKey(listener));
  }

  /** Replaces one user's listeners. Those that could not be opened before are tried again. */
  set(user: ListenerUser, listeners: Listener[]): void {
    const before = this.byUser.get(user) ?? new Map<string, Listener>();
    const after = new Map(listeners.map((listener) => [listenerKey(listener), listener]));
    this.byUser.set(user, after);
    if (before.size !== after.size || [...after.keys()].some((key) => !before.has(key) || this.faults.has(key)))
      this.apply();
  }

  /** Adds one listener, or tries it again if it could not be opened. */
  add(user: ListenerUser, listener: Listener): void {
    const [listeners, key] = [this.byUser.get(user), listenerKey(listener)];
    if (!listeners?.has(key) || this.faults.has(key)) this.set(user, [...(listeners?.values() ?? []), listener]);
  }

  private apply(): void {
    this.noteFaults(this.dataplane.setListeners(this.all));
  }

  /** Takes the data plane's list of all listeners that it cannot open. */
  noteFaults(failed: ListenerFault[]): void {
    this.faults = new Map(failed.map(({ listener, fault }) => [listenerKey(listener), explain(listener, fault)]));
  }
}
