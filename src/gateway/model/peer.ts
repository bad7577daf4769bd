/** A peer: another gateway or router across the IP network, with the pseudowires that lead there. */
import type { PeerConfig } from '../../config/config.js';
import { carrierOf } from '../../config/legs.js';
import { type DropReason, dropReasons } from '../../dataplane/counters.js';
import type { Endpoint } from '../../wire/address.js';
import { FragmentWatch } from '../paths/fragment-watch.js';
import { carrierOverhead } from '../paths/overhead.js';
import type { Pinger, TestedPath } from '../paths/size-test.js';
import type { Entry } from './collection.js';
import type { Context } from './context.js';
import type { Pseudowire } from './pseudowire.js';
import type { Down } from './reasons.js';
import { Watched } from './watched.js';

export type Direction = 'sent' | 'received';
/** `packet` gives the message with the headers that it had on the wire, for a capture. */
export type ControlObserver = (direction: Direction, message: Buffer, packet: () => Buffer) => void;

/** Counts of control messages, by their type or by the reason for dropping them. */
export interface ControlCounters extends Record<Direction, Partial<Record<string, number>>> {
  dropped?: Partial<Record<string, number>>;
  retransmissions?: number;
  probes?: number;
}

/** There is one subclass for each value of `signalling`. */
export abstract class Peer extends Watched<'peer'> implements Entry<PeerConfig> {
  readonly kind = 'peer';
  abstract readonly signalling: PeerConfig['signalling'];
  /** The pseudowires that lead here, by the row that each uses for this peer in the data plane. */
  readonly circuits = new Map<number, Pseudowire>();
  /** Each sees every control message of this peer. */
  readonly observers = new Set<ControlObserver>();
  /** The drops of pseudowires that are gone, so that the peer's total never falls. */
  readonly retiredDrops: Partial<Record<DropReason, number>> = {};
  /** The row of its path in the data plane. */
  readonly row: number;
  /** What is known about large packets on its path. */
  readonly fragments: FragmentWatch;
  /** The reason that its signalled pseudowires give while the peer is down. They all share this one object. */
  sessionsDown: Down<'pseudowire'> | undefined;

  constructor(
    context: Context,
    name: string,
    public config: PeerConfig,
  ) {
    super(context, name);
    this.row = context.rows.path.take(this);
    this.fragments = new FragmentWatch(context.platform, {
      testedPath: () => this.testedPath(),
      settingsChanged: () => this.setPathAgain(),
      announce: (detail) => this.notice(detail),
    });
  }

  /** Where its data goes, once that is known. */
  abstract get address(): string | undefined;
  /** The path MTU as the host and `path-mtu` give it. */
  protected abstract get supposedMtu(): number | undefined;
  /** The pcap link type of {@link asPacket}. */
  abstract get linkType(): number;
  abstract get messages(): ControlCounters | undefined;

  /** The largest packet that leaves in one piece. */
  get pathMtu(): number | undefined {
    const { supposedMtu } = this;
    return supposedMtu && Math.min(supposedMtu, this.fragments.measuredMtu ?? Infinity);
  }

  /** The path and the ways to ping it, unless it never carries fragments or has no route. */
  abstract testedPath(): TestedPath | undefined;
  /** Gives the engine the path again, since what is known about large packets has changed. */
  protected abstract setPathAgain(): void;

  /** A data packet from a tap, with the headers that it has on the wire. */
  abstract asPacket(direction: Direction, payload: Buffer): Buffer;
  abstract open(config: PeerConfig): void;
  abstract update(config: PeerConfig): void;
  abstract close(why: 'removed' | 'changed' | 'shutdown'): void;
  /** Ends the signalling session. If the peer is enabled, a new one is set up. */
  abstract reset(): void;

  /**
   * Measures one round trip by the control channel. `size` is that of the IP packet. `done` is given the milliseconds,
   * or nothing after `timeout`. If the ping cannot be sent, this returns a sentence that says why, and never calls it.
   */
  abstract ping(
    size: number | undefined,
    timeout: number,
    done: (roundTrip: number | undefined) => void,
  ): string | undefined;

  /** Data for this peer has come from another address or port than its own. Only L2TP can follow that. */
  sourceChanged?(source: Endpoint, destination: Endpoint): void;

  accepts({ signalling }: PeerConfig): boolean {
    return signalling === this.signalling;
  }

  dispose(): void {
    this.fragments.stop();
    this.context.dataplane.removePath(this.row);
    this.context.rows.path.release(this.row);
  }

  protected enabledChanged(): void {
    this.reset();
  }

  /** A pseudowire is about to give up this row, and with it the row's counters. */
  releaseCircuit(row: number): void {
    this.circuits.delete(row);
    const counters = this.context.dataplane.readCounters('circuit', row, 1);
    for (const reason of dropReasons)
      this.retiredDrops[reason] = (this.retiredDrops[reason] ?? 0) + counters.get(row, reason);
  }

  /** The pingers that need no control connection: VCCV on one of its pseudowires, and then ICMP echo. */
  protected dataPingers(local: string | undefined, remote: string, mtu: number): Pinger[] {
    const echo = this.context.echoes.pingersFor(local, remote, mtu);
    for (const { down, inUse, config } of this.circuits.values()) {
      const monitor = inUse?.monitor;
      if (down || !monitor || inUse.carrier.peer !== this) continue;
      const overhead = carrierOverhead(this.config, remote, carrierOf(config, inUse.role));
      return [{ by: 'vccv', ping: (size, ...rest) => monitor.ping(size - overhead, ...rest) }, ...echo];
    }
    return echo;
  }

  /** The fault if the route to this peer leaves by the `tun` or TAP port of one of this peer's own pseudowires. */
  protected loopThrough(interfaceName: string): Down<'peer'> | undefined {
    const port = this.context.rows.portsByInterface.get(interfaceName);
    const carried = port && [...port.attachments.values()].some(({ rowInUse }) => this.circuits.has(rowInUse));
    if (!carried) return undefined;
    const remedy = 'Add a more specific route to that address.';
    const detail = `The route to ${this.address ?? 'the peer'} leads into ${interfaceName}, which is port ${port.name} and is carried to this same peer. ${remedy}`;
    return { reason: 'tunnel-loop', detail };
  }

  /** Sets the peer's state. Returns whether it has changed. */
  protected publish(down: Down<'peer'> | undefined): boolean {
    const changed = this.setState(down);
    if (changed)
      this.sessionsDown = down && { reason: 'peer-down', detail: `Peer ${this.name} is down: ${down.reason}.` };
    return changed;
  }

  protected refreshPseudowires(): void {
    this.context.fanOut.toEach(this.circuits, (pseudowire) => pseudowire.refresh());
  }
}
