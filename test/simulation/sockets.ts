/** The `Sockets` of one simulated process, on the TCP and UDP of its host. */
import { type Endpoint, endpointText, wildcardLike } from '../../src/wire/address.js';
import type { DatagramSocket, Sockets, Stream, StreamListener } from '../../src/wire/sockets.js';
import type { Host } from './host.js';
import type { TcpConnection, TcpListener } from './tcp.js';
import { addressInUse, type UdpSocket } from './udp.js';

const longestKey = 80;

export class SimulatedSockets implements Sockets {
  private readonly connections = new Set<TcpConnection>();
  private readonly bound = new Map<{ close(): void }, string>();

  constructor(private readonly host: Host) {}

  /** A line for each socket that the process holds, such as `tcp 0.0.0.0:646`. */
  list(): string[] {
    const open = [...this.connections].filter((each) => each.open);
    return [...this.bound.values(), ...open.map(({ remote }) => `tcp to ${remote.address}`)].sort();
  }

  /** Closes everything. The other ends of its connections are told only if the kernel outlives the process. */
  closeAll(kernelSurvives: boolean): void {
    for (const socket of this.bound.keys()) socket.close();
    for (const connection of this.connections) connection[kernelSurvives ? 'close' : 'abort']();
  }

  connect(local: string | undefined, remote: Endpoint, key: Buffer | undefined): Stream {
    const route = this.host.route(remote.address, local);
    const source = 'source' in route ? route.source : wildcardLike(remote.address);
    const connection = this.host.tcp.open(source, remote, key);
    this.connections.add(connection);
    if ('source' in route) connection.start('syn');
    else {
      const cause =
        local && route.error === 'EADDRNOTAVAIL'
          ? `Cannot bind ${local}:0: Cannot assign requested address`
          : `Cannot connect to ${endpointText(remote)}: Network is unreachable`;
      this.host.network.later(0, () => connection.abort(cause));
    }
    return connection;
  }

  listen(local: Endpoint, accept: (stream: Stream, from: string) => void): StreamListener {
    const listener: TcpListener = {
      local,
      keys: new Map(),
      accept: (connection, from) => {
        this.connections.add(connection);
        accept(connection, from);
      },
    };
    this.host.tcp.listen(listener);
    const handle: StreamListener = {
      setKeys: (keys) => {
        this.requireOpen(handle);
        if ([...keys.values()].some(({ length }) => length > longestKey)) throw new Error('the key is too long');
        listener.keys = new Map(keys);
      },
      close: () => {
        this.bound.delete(handle);
        this.host.tcp.listeners.delete(listener);
      },
    };
    this.bound.set(handle, `tcp ${endpointText(local)}`);
    return handle;
  }

  bind(local: Endpoint, receive: (bytes: Buffer, from: string) => void, member?: string): DatagramSocket {
    const socket: UdpSocket = {
      local,
      member: member ? [...this.host.devices.values()].find((each) => each.has(member)) : undefined,
      receive: ({ payload, source }) => receive(payload, source.address),
    };
    if (member && !socket.member) throw new Error('addMembership ENODEV');
    if (!this.host.udp.bind(socket)) throw new Error(addressInUse(local));
    const handle: DatagramSocket = {
      send: (bytes, destination) => {
        this.requireOpen(handle);
        this.host.send({ protocol: 'udp', kind: 'control', source: local, destination, payload: Buffer.from(bytes) });
      },
      close: () => {
        this.requireOpen(handle);
        this.bound.delete(handle);
        this.host.udp.sockets.delete(socket);
      },
    };
    this.bound.set(handle, `udp ${endpointText(local)}`);
    return handle;
  }

  private requireOpen(handle: { close(): void }): void {
    if (!this.bound.has(handle)) throw new Error('the socket is closed');
  }
}
