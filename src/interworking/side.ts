/** The interface between the mediator, which faces the pseudowire, and the side that faces one kind of local link. */
import type { Timer } from '../time/timers.js';
import type { Discovery } from './discovery.js';
import type { Sample } from './packets.js';
import type { Family, Origin, RouterAddresses } from './router-addresses.js';
import type { SavedStation } from './station.js';

export interface MediationCounters {
  /** ARP, Inverse ARP and Neighbor Solicitations that were answered for the far router. */
  answered: number;
  /** Probes sent to find the far router. */
  probes: number;
  /** Requests from a station that is not the circuit's router. */
  refused: number;
  malformed: number;
}

/** The mediator as its side sees it. */
export interface SideOwner {
  readonly local: RouterAddresses;
  readonly remote: RouterAddresses;
  readonly counters: MediationCounters;
  readonly now: number;
  /** The mediator reviews its state after such a timer has expired. */
  createTimer(expire: () => void): Timer;
  readSample(packet: Buffer): Sample | undefined;
  learnLocal(address: string, origin: Origin): void;
  /** Whether the address is the far router's. It becomes so if a recent packet from the far end came from it. */
  provesFar(address: string): boolean;
  /** Asks the far router whether it has `target`. An answer adds that address to `remote`. */
  probe(source: string, target: string): void;
  /** Asks whether `target` is one hop beyond the far router, as another spoke of a hub is. */
  probeSpoke(source: string, target: string): void;
  /** Looks for the far router's IPv4 address, for a router that cannot send anything until it is told. */
  seekFarRouter(): void;
  sendToEquipment(frame: Buffer): void;
  /** Sends a message of Neighbor Discovery over the pseudowire. */
  passOn(message: Discovery): void;
}

export interface Side {
  /** The kind of port, as its traits name it. */
  readonly carries: 'serial' | 'ethernet' | 'ip';
  /** Whether samples of the traffic could still show something that is needed. */
  readonly learning: boolean;
  readonly warning?: string | undefined;
  fromEquipment(frame: Buffer): void;
  /** Hands the router a message from the far router, in the form that the link needs. */
  deliver(message: Discovery): void;
  sampleFromFarEnd?(sample: Sample): void;
  /** The circuit has come up or the addresses have changed, so tell the router of `news`, the far router's addresses. */
  introduce?(news: readonly string[]): void;
  /** The circuit has gone down or is being removed. */
  stop?(): void;
  routerMac?(family: Family): Buffer | undefined;
  save?(): SavedSide;
  restore?(saved: SavedSide): void;
}

export type SavedSide = Partial<Record<Family, SavedStation>>;
