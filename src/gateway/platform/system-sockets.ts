/**
 * The TCP and UDP sockets of LDP and BGP. They are Node's sockets on descriptors that the addon has opened, since Node
 * cannot set TCP MD5 keys, hop limits or IP precedence.
 */
import { createSocket } from 'node:dgram';
import { closeSync } from 'node:fs';
import { createServer, Socket } from 'node:net';
import { addon } from '../../dataplane/addon.js';
import { hostInterfaces } from '../../dataplane/host.js';
import { type Endpoint, endpointText, isIpv6, wildcardLike } from '../../wire/address.js';
import type { DatagramSocket, Sockets, Stream, StreamListener } from '../../wire/sockets.js';
import { errorText } from '../../wire/text.js';

/** Octets that may wait for a peer that does not read. That is enough for the labels of 500,000 pseudowires. */
const backlogLimit = 32 << 20;
const lingerTime = 1000;
const ignore = () => undefined;

export class SystemSockets implements Sockets {
  /** The listeners and unicast UDP sockets that are open, by descriptor. */
  private readonly bound = new Map<number, { place: string; device: number }>();

  /** Every event passes through `input`. */
  constructor(private readonly input: (action: () => void) => void) {}

  connect(local: string | undefined, remote: Endpoint, key: Buffer | undefined, device = 0): Stream {
    let fd: number | undefined;
    try {
      fd = addon().openControlSocket('tcp', { address: local ?? wildcardLike(remote.address), port: 0 }, false, device);
      if (key) addon().setTcpKey(fd, remote.address, key);
      addon().startConnecting(fd, remote);
      return this.stream(new Socket({ fd }));
    } catch (error) {
      if (fd !== undefined) closeSync(fd);
      return this.stream(new Socket().destroy(new Error(errorText(error).replace(/\.$/, ''))));
    }
  }

  listen(local: Endpoint, accept: (stream: Stream, from: string) => void, device = 0): StreamListener {
    const fd = this.openBeside('tcp', local, device);
    const server = createServer((socket) => {
      const stream = this.stream(socket);
      this.input(() => accept(stream, socket.remoteAddress ?? ''));
    });
    server.on('error', ignore).listen({ fd });
    let keyed: ReadonlyMap<string, Buffer> = new Map();
    return {
      setKeys(keys) {
        for (const address of keyed.keys()) if (!keys.has(address)) addon().setTcpKey(fd, address, Buffer.alloc(0));
        for (const [address, key] of keys) if (!keyed.get(address)?.equals(key)) addon().setTcpKey(fd, address, key);
        keyed = keys;
      },
      close: () => {
        this.bound.delete(fd);
        server.close();
      },
    };
  }

  bind(local: Endpoint, receive: (bytes: Buffer, from: string) => void, member?: string, device = 0): DatagramSocket {
    // Each interface has its own socket for the group, so that none of them needs to allow sharing.
    const link = member === undefined ? undefined : hostInterfaces().find(({ address }) => address === member);
    const fd =
      member === undefined
        ? this.openBeside('udp', local, device)
        : addon().openControlSocket('udp', local, true, link?.index);
    const socket = createSocket(isIpv6(local.address) ? 'udp6' : 'udp4', (bytes, { address }) =>
      this.input(() => receive(bytes, address)),
    );
    socket.on('error', ignore).bind({ fd });
    addon().forbidSharing(fd);
    try {
      if (member) socket.addMembership(local.address, member);
    } catch (error) {
      socket.close();
      throw error;
    }
    return {
      send: (bytes, { address, port }) => socket.send(bytes, port, address, ignore),
      close: () => {
        this.bound.delete(fd);
        socket.close();
      },
    };
  }

  /** The kernel counts a socket without a device as in conflict with each that has one, unless they agree to share. */
  private openBeside(protocol: 'tcp' | 'udp', local: Endpoint, device: number): number {
    const place = `${protocol} ${endpointText(local)}`;
    const overlapping = [...this.bound].flatMap(([fd, other]) =>
      other.place === place && (other.device === 0) !== (device === 0) ? fd : [],
    );
    const fd = addon().openControlSocket(protocol, local, true, device, overlapping);
    this.bound.set(fd, { place, device });
    return fd;
  }

  private stream(socket: Socket): Stream {
    let open = true;
    let cause = 'closed by the other end';
    const stream: Stream = {
      send(bytes) {
        if (socket.writableLength > backlogLimit) socket.destroy(new Error('the other end does not read'));
        if (!socket.writable) return;
        // All the messages that one input causes leave in one write.
        if (!socket.writableCorked) process.nextTick(() => socket.uncork());
        if (!socket.writableCorked) socket.cork();
        socket.write(bytes);
      },
      close() {
        open = false;
        // Nothing was sent, as to an unknown caller, so the descriptor is freed at once.
        if (!socket.bytesWritten) return void socket.destroy();
        socket.end();
        setTimeout(() => socket.destroy(), lingerTime).unref();
      },
    };
    socket.setNoDelay();
    socket.on('error', (error: NodeJS.ErrnoException) => (cause = error.code ?? error.message));
    socket.on('data', (bytes) => this.input(() => (open ? stream.onData?.(bytes) : undefined)));
    socket.on('close', () => this.input(() => (open ? stream.onClose?.(cause) : undefined)));
    return stream;
  }
}
