import type { Dataplane, Fault, Listener } from '../dataplane/dataplane.js';
import { endpointText } from '../wire/address.js';
import { listenerKey } from './l2tp-settings.js';

const rawRemedy =
  'Run as root, or give the service CAP_NET_RAW (AmbientCapabilities=CAP_NET_RAW in systemd), ' +
  'or set "transport: udp" at both ends, which needs no privilege.';

function explain({ transport, ...endpoint }: Listener, fault: Fault): Fault {
  const denied = transport === 'ip' && fault.reason === 'permission-denied';
  const what = transport === 'ip' ? `IP protocol 115 at ${endpoint.address}` : `UDP ${endpointText(endpoint)}`;
  const detail = denied
    ? `IP protocol 115 needs CAP_NET_RAW. ${rawRemedy}`
    : `Cannot listen on ${what}: ${fault.detail}`;
  return { reason: fault.reason, detail };
}

/** The sockets on which packets from peers arrive. */
export class Listeners {
  private open = new Map<string, Listener>();
  private faults = new Map<string, Fault>();

  constructor(private readonly dataplane: Dataplane) {}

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
    const failed = this.dataplane.setListeners(this.all);
    this.faults = new Map(failed.map(({ listener, fault }) => [listenerKey(listener), explain(listener, fault)]));
  }
}
