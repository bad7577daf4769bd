/** The sockets of simulated data planes, which outlive one data plane if another has been given their descriptors. */

/** A socket stays open while anyone holds it, and keeps what arrives while nobody reads. */
export class SharedSocket<Item> {
  private static readonly open = new Map<number, WeakRef<SharedSocket<any>>>();
  private static lastDescriptor = 0;

  readonly descriptor = ++SharedSocket.lastDescriptor;
  onClose?: () => void;

  private holders = 1;
  private reader: ((item: Item) => void) | undefined;
  private readonly buffer: Item[] = [];

  /** Returns the socket that `share` gave this number for. */
  static find<Socket extends SharedSocket<any>>(descriptor: number | undefined): Socket {
    const socket = SharedSocket.open.get(descriptor ?? -1)?.deref();
    if (!socket) throw new Error("The engine's state cannot be taken over: a descriptor is missing.");
    return socket as Socket;
  }

  readonly receive = (item: Item): void => (this.reader ? this.reader(item) : void this.buffer.push(item));

  /** Gives `reader` what has gathered and all that follows. Without a reader, what arrives is kept. */
  read(reader: ((item: Item) => void) | undefined): void {
    this.reader = reader;
    while (this.reader && this.buffer.length > 0) this.reader(this.buffer.shift()!);
  }

  share(): number {
    SharedSocket.open.set(this.descriptor, new WeakRef(this));
    return this.descriptor;
  }

  hold(): this {
    this.holders++;
    return this;
  }

  close(): void {
    if (--this.holders > 0) return;
    this.reader = undefined;
    SharedSocket.open.delete(this.descriptor);
    this.onClose?.();
  }
}
