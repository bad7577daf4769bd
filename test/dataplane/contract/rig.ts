/**
 * What a contract case works with: a platform, real or simulated, on a host of this shape.
 *
 *     wan0 192.0.2.1/24 ── wan1 192.0.2.2/24        lan0 ── far0        lo: 2001:db8::1, 2001:db8::2
 *     198.51.100.0/24 via 192.0.2.9 on wan0         lan1 ── far1
 *
 * One data plane plays both ends of each pseudowire. The cases use node:assert, because the real platform runs them in
 * a process of their own inside a network namespace.
 */
import { deepStrictEqual } from 'node:assert';
import { counterColumns, type CounterTable } from '../../../src/dataplane/counters.js';
import type * as contract from '../../../src/dataplane/dataplane.js';
import type { Platform } from '../../../src/gateway/platform/platform.js';
import type { Endpoint } from '../../../src/wire/address.js';
import { hex } from '../../support/hex.js';

export const cables = [
  ['wan0', 'wan1'],
  ['lan0', 'far0'],
  ['lan1', 'far1'],
] as const;

/** What differs between the real host and the simulated one. */
export interface World {
  platform: Platform;
  wait(milliseconds: number): Promise<void>;
  macOf(device: string): Buffer;
  /** Plugs in or pulls out the cable of `lan0`. */
  plug(plugged: boolean): void;
  /** Copies descriptors, as passing them to another process does. */
  copyDescriptors(descriptors: number[]): number[];
}

export type Cases = Record<string, (rig: Rig) => Promise<void> | void>;

/** Something at the other end of a link or socket. Frames are written in hexadecimal. */
export interface Equipment {
  send(...frames: string[]): void;
  /** Waits for exactly these frames, in this order, and forgets them. */
  expects(...frames: string[]): Promise<void>;
}

export const open = { toCarrier: true, toPort: true };
export const loopback = (port: number): Endpoint => ({ address: '127.0.0.1', port });
export const udpLink = (port: number): contract.Link => ({
  kind: 'udp',
  listen: loopback(port),
  remote: loopback(port + 1),
});

export const portSettings = (changes: Partial<contract.PortSettings> = {}): contract.PortSettings => ({
  ...{
    headerLength: 2,
    maxFrame: 1600,
    queue: 65536,
    lmi: true,
    ethernet: false,
    keepalives: false,
    awaitsFrame: false,
  },
  ...changes,
});

const compact = (text: string) => hex(text).toString('hex');

export class Rig {
  readonly platform: Platform;
  dataplane: contract.Dataplane;
  /** Each event of the data plane as a list: its name, then its arguments, with frames in hexadecimal. */
  readonly events: unknown[][] = [];

  private readonly resources = new Set<{ close(): void }>();

  constructor(readonly world: World) {
    this.platform = world.platform;
    this.dataplane = this.openDataplane(this.events);
  }

  /** Closes `resource` when the case ends, unless `release` has done so. */
  hold<T extends { close(): void }>(resource: T): T {
    this.resources.add(resource);
    return resource;
  }

  async release(...resources: { close(): void }[]): Promise<void> {
    for (const each of resources) if (this.resources.delete(each)) each.close();
    await this.world.wait(1);
  }

  close(): Promise<void> {
    return this.release(...this.resources);
  }

  /** Makes `dataplane` a new one that is about to take over, and returns the old one. Both report to `events`. */
  openSuccessor(workers = 1): contract.Dataplane {
    const old = this.dataplane;
    this.dataplane = this.openDataplane(this.events, { workers, takingOver: true });
    return old;
  }

  takeOver({ descriptors, state }: contract.EngineHandOver): void {
    this.dataplane.takeOver({ descriptors: this.world.copyDescriptors(descriptors), state });
  }

  /** Runs the whole hand-over from `old` to `dataplane`. */
  replace(old: contract.Dataplane): void {
    this.takeOver(old.handOver());
    old.abandon();
    deepStrictEqual(this.dataplane.start(), []);
  }

  /** The addon applies table changes in its own thread. Opening a tap waits until it has. */
  settle(): void {
    this.dataplane.openTap({ kind: 'port', row: 0 }).close();
  }

  /** Waits until `read` gives `expected`. */
  async eventually(read: () => unknown, expected: unknown): Promise<void> {
    for (let triesLeft = 2000; ; triesLeft--) {
      try {
        return deepStrictEqual(read(), expected);
      } catch (error) {
        if (triesLeft === 0) throw error;
      }
      await this.world.wait(5);
    }
  }

  /** Waits until a row has these counts, and no others but octets that `expected` leaves out. */
  counts(table: CounterTable, row: number, expected: Record<string, number>): Promise<void> {
    return this.eventually(() => {
      const counters = this.dataplane.readCounters(table, row, 1);
      const columns = counterColumns.filter((column) => column in expected || !column.endsWith('Bytes'));
      return Object.fromEntries(columns.map((each) => [each, counters.get(row, each)]).filter(([, count]) => count));
    }, expected);
  }

  /** Waits until the events of one kind have had these arguments, in this order. */
  reports(kind: keyof contract.DataplaneEvents, ...expected: unknown[][]): Promise<void> {
    return this.eventually(() => this.eventsOf(kind), expected);
  }

  /** The arguments of each event of one kind. */
  eventsOf(kind: keyof contract.DataplaneEvents): unknown[][] {
    return this.events.filter(([name]) => name === kind).map((event) => event.slice(1));
  }

  /** A UDP socket at `local` that sends to `remote`. */
  socket(local: Endpoint, remote: Endpoint): Equipment {
    const received: Buffer[] = [];
    const socket = this.hold(this.platform.sockets.bind(local, (bytes) => received.push(bytes)));
    return this.equipment(
      (frame) => socket.send(frame, remote),
      () => received.splice(0),
    );
  }

  /** Adds a UDP port, and returns the router on its link. */
  serialPort(row: number, settings?: Partial<contract.PortSettings>): Equipment {
    const port = 5000 + 2 * row;
    deepStrictEqual(this.dataplane.addPort(row, udpLink(port), portSettings(settings)), undefined);
    return this.socket(loopback(port + 1), loopback(port));
  }

  /** Adds an Ethernet port on `lan0` or `lan1`, and returns the station on its cable, which is another data plane. */
  ethernetPort(row: number, settings?: Partial<contract.PortSettings>): Equipment {
    const ethernet = { ethernet: true, lmi: false };
    this.dataplane.addPort(row, { kind: 'ethernet', name: `lan${row}` }, portSettings({ ...ethernet, ...settings }));
    const station = this.openDataplane([]);
    station.addPort(0, { kind: 'ethernet', name: `far${row}` }, portSettings(ethernet));
    const tap = station.openTap({ kind: 'port', row: 0 });
    return this.equipment(
      (frame) => station.sendToPort(0, frame),
      () => tap.read().packets.flatMap(({ direction, bytes }) => (direction === 'received' ? [bytes] : [])),
    );
  }

  /** The packets that a path sends. */
  watchPath(row: number): Pick<Equipment, 'expects'> {
    const tap = this.dataplane.openTap({ kind: 'path', row });
    const sent = () => tap.read().packets.flatMap(({ direction, bytes }) => (direction === 'sent' ? [bytes] : []));
    return { expects: this.expecter(sent) };
  }

  /** Sets path 0 from the first address to the second, and path 1 back, with a listener for each. */
  paths(transport: contract.Transport, changes: Partial<contract.Path> = {}, prefix = '192.0.2.'): contract.Path[] {
    const port = transport === 'udp' ? 1701 : transport === 'mpls-udp' ? 6635 : 0;
    const paths = [0, 1].map((end): contract.Path => {
      const ends = { local: { address: prefix + (1 + end), port }, remote: { address: prefix + (2 - end), port } };
      const index = this.platform.interfaces().find(({ name }) => name === `wan${end}`)!.index;
      const hop = transport === 'mpls-ethernet' && { interface: index, nextHop: this.world.macOf(`wan${1 - end}`) };
      return { transport, ...ends, tos: 0, ttl: 64, dontFragment: false, mtu: 0, ...hop, ...changes };
    });
    const listeners = paths.map(({ local, interface: index }) =>
      index ? { transport, address: '0.0.0.0', port, interface: index } : { transport, ...local },
    );
    deepStrictEqual(this.dataplane.setListeners(listeners), []);
    paths.forEach((path, row) => this.dataplane.setPath(row, path));
    return paths;
  }

  private openDataplane(events: unknown[][], options: contract.DataplaneOptions = { workers: 1 }): contract.Dataplane {
    const handlers: contract.DataplaneEvents = {
      control: ({ transport, source, destination, message }) =>
        events.push(['control', { transport, source, destination }, message.toString('hex')]),
      portFrame: (row, frame) => events.push(['portFrame', row, frame.toString('hex')]),
      circuitFrame: (row, frame) => events.push(['circuitFrame', row, frame.toString('hex')]),
      fromEquipment: (row, frame) => events.push(['fromEquipment', row, frame.toString('hex')]),
      fromFarEnd: (row, packet) => events.push(['fromFarEnd', row, packet.toString('hex')]),
      portState: (row, fault) => events.push(['portState', row, fault?.reason]),
      channelPacket: (row, type, payload) => events.push(['channelPacket', row, type, payload.toString('hex')]),
      heartbeatLost: (row) => events.push(['heartbeatLost', row]),
      sourceChanged: (row, source, destination) => events.push(['sourceChanged', row, source, destination]),
      oversize: (row) => events.push(['oversize', row]),
      unreachable: (transport, destination) => events.push(['unreachable', transport, destination]),
    };
    return this.hold(this.platform.openDataplane(options, handlers));
  }

  private equipment(send: (frame: Buffer) => void, take: () => Buffer[]): Equipment {
    return {
      send: (...frames) => {
        this.settle();
        for (const frame of frames) send(hex(frame));
      },
      expects: this.expecter(take),
    };
  }

  private expecter(take: () => Buffer[]): Equipment['expects'] {
    return (...frames) => {
      const seen: string[] = [];
      const gather = () => (seen.push(...take().map((each) => each.toString('hex'))), seen);
      return this.eventually(gather, frames.map(compact));
    };
  }
}
