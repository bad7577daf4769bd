import type { PeerConfig, PseudowireConfig } from '../../config/config.js';
import { type DropReason, dropReasons } from '../../dataplane/counters.js';
import type { Carrier } from './carrier.js';
import type { Pseudowire } from './pseudowire.js';
import type { Down } from './reasons.js';
import { type Context, Watched } from './watched.js';

export type Direction = 'sent' | 'received';
/** `packet` gives the message as it was on the wire, for a capture. */
export type ControlObserver = (direction: Direction, message: Buffer, packet: () => Buffer) => void;

/** Another gateway or router, with the pseudowires that lead there. */
export abstract class Peer extends Watched<'peer'> {
  readonly kind = 'peer';
  readonly pseudowires = new Set<Pseudowire>();
  /** Each sees every control message of this peer. */
  readonly observers = new Set<ControlObserver>();
  /** The drops of pseudowires that are gone, so that the peer's total never falls. */
  readonly retiredDrops: Partial<Record<DropReason, number>> = {};
  /** Its path in the data plane. */
  readonly row: number;
  /** What its signalled pseudowires say while the peer fails them. */
  sessionsDown: Down<'pseudowire'> | undefined;

  constructor(
    context: Context,
    name: string,
    public config: PeerConfig,
  ) {
    super(context, name);
    this.row = context.rows.path.take(this);
  }

  /** Where its data goes, once that is known. */
  abstract get address(): string | undefined;
  /** The largest packet that leaves in one piece. */
  abstract get pathMtu(): number | undefined;
  /** The link type of {@link asPacket}. */
  abstract get linkType(): number;
  abstract get messages(): Record<Direction, Partial<Record<string, number>>> | undefined;

  /** A data packet from a tap, with the headers that it has on the wire. */
  abstract asPacket(direction: Direction, payload: Buffer): Buffer;
  abstract open(config: PeerConfig): void;
  /** Takes a configuration with the same identity. */
  abstract update(config: PeerConfig): void;
  abstract close(why: 'removed' | 'changed' | 'shutdown'): void;
  abstract reset(): void;
  protected abstract carrierFor(pseudowire: Pseudowire, config: PseudowireConfig): Carrier;

  /** After {@link close}, when the peer does not come back. */
  dispose(): void {
    this.context.dataplane.removePath(this.row);
    this.context.rows.path.release(this.row);
  }

  setEnabled(enabled: boolean): void {
    if (enabled === this.enabled) return;
    this.enabled = enabled;
    this.reset();
  }

  carry(pseudowire: Pseudowire, config: PseudowireConfig): Carrier {
    this.pseudowires.add(pseudowire);
    return this.carrierFor(pseudowire, config);
  }

  release(pseudowire: Pseudowire, row: number): void {
    this.pseudowires.delete(pseudowire);
    const counters = this.context.dataplane.readCounters('circuit', row, 1);
    for (const reason of dropReasons)
      this.retiredDrops[reason] = (this.retiredDrops[reason] ?? 0) + counters.get(row, reason);
  }

  /** Returns whether that was news. */
  protected publish(down: Down<'peer'> | undefined): boolean {
    const news = this.setState(down);
    if (news) this.sessionsDown = down && { reason: 'peer-down', detail: `Peer ${this.name} is down: ${down.reason}.` };
    return news;
  }

  protected refreshPseudowires(): void {
    for (const pseudowire of this.pseudowires) pseudowire.refresh();
  }
}
