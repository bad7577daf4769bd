/** A simulated network interface. Those that name the same segment hear each other's frames, as on a hub. */
import { isLinkLocal, type Prefix } from '../../src/wire/address.js';
import type { Host } from './host.js';
import type { Network } from './network.js';

export class Interface {
  /** Unique in the whole network, not only on its host. */
  readonly index: number;
  readonly mac = Buffer.alloc(6);
  /** Change these two through the host, which tells those who depend on them. */
  addresses: Prefix[] = [];
  carrier = true;
  /** Whether a gateway has set it down for `follow-pseudowire`. */
  held = false;
  mtu = 1500;
  /** Each gets every frame that another interface sends on the segment. */
  readonly receivers = new Set<(frame: Buffer) => void>();

  /** A loopback interface has no segment. */
  constructor(
    private readonly network: Network,
    readonly name: string,
    readonly segment: string | undefined,
    readonly host?: Host,
  ) {
    this.index = network.interfaces.push(this);
    this.mac.writeUInt16BE(0x0600);
    this.mac.writeUInt32BE(this.index, 2);
  }

  has(address: string): boolean {
    return this.addresses.some((each) => each.address === address);
  }

  /** An address as it is written on this interface's host: with the zone, if it is link-local. */
  zoned(address: string): string {
    return isLinkLocal(address) ? `${address}%${this.name}` : address;
  }

  /** The other interfaces that this one can reach without a router. */
  get neighbours(): Interface[] {
    if (!this.carrier || this.segment === undefined) return [];
    return this.network.interfaces.filter((each) => each !== this && each.segment === this.segment && each.carrier);
  }

  /** Sends a frame of the customer's LAN. Such frames are never lost or reordered. */
  send(frame: Buffer): void {
    const { neighbours } = this;
    this.network.later(1, () => {
      for (const { receivers } of neighbours) for (const receive of receivers) receive(frame);
    });
  }
}

/** The customer's equipment on an Ethernet segment. */
export class Station extends Interface {
  private readonly frames: Buffer[] = [];

  constructor(network: Network, segment: string) {
    super(network, 'station', segment);
    this.receivers.add((frame) => this.frames.push(frame));
  }

  /** The frames that have arrived since the last call. */
  take(): Buffer[] {
    return this.frames.splice(0);
  }
}
