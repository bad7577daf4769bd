/**
 * LDP's sockets, for peers that have `interface`. The LSR opens one listener, and one UDP socket for each of our
 * addresses. Each of those stands here for a socket on every interface or VRF that is needed, and passes on a peer's
 * Hellos and connections only if they have arrived by that peer's own.
 */
import type { Endpoint } from '../../wire/address.js';
import type { DatagramSocket, Sockets, Stream, StreamListener } from '../../wire/sockets.js';

/** An index that no interface has. A socket cannot be bound to it, whereas with 0 the kernel would choose one. */
const noSuchInterface = 0x7fffffff;

/** Interfaces are given by their index, and 0 stands for sockets that are bound to none. */
export interface Bindings {
  /** The interface of the peer at this address. It is 0 for any other sender, and absent while it does not exist. */
  interfaceOf(remote: string): number | undefined;
  /** The interfaces on which one of our addresses, or any of them, must receive. */
  interfacesAt(local: string | undefined): ReadonlySet<number>;
}

/** The sockets that stand for one of the LSR's, by interface. */
class SocketGroup<Socket extends { close(): void }> {
  readonly sockets = new Map<number, Socket>();

  constructor(
    private readonly wanted: () => ReadonlySet<number>,
    private readonly open: (index: number) => Socket,
  ) {}

  /** Throws the first error, after it has opened all that can be opened. */
  refresh(): void {
    const wanted = this.wanted();
    for (const [index, socket] of this.sockets) if (!wanted.has(index) && this.sockets.delete(index)) socket.close();
    const errors: unknown[] = [];
    for (const index of wanted) {
      try {
        if (!this.sockets.has(index)) this.sockets.set(index, this.open(index));
      } catch (error) {
        errors.push(error);
      }
    }
    if (errors.length > 0) throw errors[0];
  }

  close(): void {
    for (const socket of this.sockets.values()) socket.close();
  }
}

export class BoundSockets implements Sockets {
  private readonly groups = new Set<SocketGroup<{ close(): void }>>();

  constructor(
    private readonly sockets: Sockets,
    private readonly bindings: Bindings,
  ) {}

  connect(local: string | undefined, remote: Endpoint, key: Buffer | undefined): Stream {
    const index = this.bindings.interfaceOf(remote.address);
    return this.sockets.connect(local, remote, key, index ?? noSuchInterface);
  }

  listen(local: Endpoint, accept: (stream: Stream, from: string) => void): StreamListener {
    const { group, close } = this.openGroup(undefined, (index) =>
      this.sockets.listen(
        local,
        (stream, from) => (this.admits(from, index) ? accept(stream, from) : stream.close()),
        index,
      ),
    );
    return {
      // The LSR sets the keys before each round of Hellos, and reports an error from this call as its socket's fault.
      setKeys: (keys) => {
        try {
          for (const each of this.groups) each.refresh();
        } finally {
          for (const listener of group.sockets.values()) listener.setKeys(keys);
        }
      },
      close,
    };
  }

  bind(local: Endpoint, receive: (bytes: Buffer, from: string) => void, member?: string): DatagramSocket {
    // Link Hellos belong to an interface of `ldp.interfaces`, and to no peer.
    if (member !== undefined) return this.sockets.bind(local, receive, member);
    const { group, close } = this.openGroup(local.address, (index) =>
      this.sockets.bind(local, (bytes, from) => this.admits(from, index) && receive(bytes, from), undefined, index),
    );
    return {
      send: (bytes, to) => group.sockets.get(this.bindings.interfaceOf(to.address) ?? noSuchInterface)?.send(bytes, to),
      close,
    };
  }

  private admits(from: string, arrival: number): boolean {
    const index = this.bindings.interfaceOf(from);
    return index === 0 || index === arrival;
  }

  private openGroup<Socket extends { close(): void }>(local: string | undefined, open: (index: number) => Socket) {
    const group = new SocketGroup(() => this.bindings.interfacesAt(local), open);
    try {
      group.refresh();
    } catch (error) {
      group.close();
      throw error;
    }
    this.groups.add(group);
    const close = () => {
      this.groups.delete(group);
      group.close();
    };
    return { group, close };
  }
}
