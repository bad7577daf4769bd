import type { Dataplane, Fault, Listener } from '../../dataplane/dataplane.js';
import { endpointText } from '../../wire/address.js';

const listenerKey = (each: Listener) => `${each.transport} ${each.address} ${each.interface ?? each.port}`;

const rawRemedy = (key: string) =>
  'Run as root, or give the service CAP_NET_RAW (AmbientCapabilities=CAP_NET_RAW in systemd), ' +
  `or set "${key}: udp" at both ends, which needs no privilege.`;

function explain({ transport, ...endpoint }: Listener, fault: Fault): Fault {
  const udp = transport.endsWith('udp');
  const raw = transport === 'ip' ? 'IP protocol 115' : transport === 'mpls-gre' ? 'MPLS in GRE' : 'MPLS on Ethernet';
  const detail =
    !udp && fault.reason === 'permission-denied'
      ? `${raw} needs CAP_NET_RAW. ${rawRemedy(transport === 'ip' ? 'transport' : 'mpls')}`
      : `Cannot listen on ${udp ? `UDP ${endpointText(endpoint)}` : `${raw} at ${endpoint.address}`}: ${fault.detail}`;
  return { reason: fault.reason, detail };
}

/** The sockets on which packets from peers arrive. */
export class Listeners {
  private open = new Map<string, Listener>();
  private mpls = new Map<string, Listener>();
  private faults = new Map<string, Fault>();

  constructor(private readonly dataplane: Dataplane) {}

  /** Those of L2TP. */
  get all(): Listener[] {
    return [...this.open.values()];
  }

  faultOf(listener: Listener): Fault | undefined {
    return this.faults.get(listenerKey(listener));
  }

  /** Whether the listener is in the set and works. */
  has(listener: Listener): boolean {
    return this.open.has(listenerKey(listener)) && !this.faultOf(listener);
  }

  set(listeners: Listener[]): void {
    this.open = new Map(listeners.map((listener) => [listenerKey(listener), listener]));
    this.apply();
  }

  /** Does nothing if they are as before, and all work. */
  setMpls(listeners: Listener[]): void {
    const before = this.mpls;
    this.mpls = new Map(listeners.map((listener) => [listenerKey(listener), listener]));
    if (before.size !== this.mpls.size || [...this.mpls.keys()].some((key) => !before.has(key) || this.faults.has(key)))
      this.apply();
  }

  private apply(): void {
    const failed = this.dataplane.setListeners([...this.all, ...this.mpls.values()]);
    this.faults = new Map(failed.map(({ listener, fault }) => [listenerKey(listener), explain(listener, fault)]));
  }
}
