/** Whole gateways on one virtual clock, joined by a network that can lose, repeat and reorder. */
import { counterColumns, Counters } from '../../src/dataplane/counters.js';
import { Gateway } from '../../src/gateway/gateway.js';
import { Timers } from '../../src/time/timers.js';
import { valid } from '../support/configs.js';
import { parse } from '../support/l2tp-wire.js';
import { frame, type LmiType, Router } from '../support/router.js';
import { seeded } from '../support/seeded.js';

export class Network {
  timers = new Timers();
  random: ReturnType<typeof seeded>;
  nodes = new Map<string, Node>();
  names = new Map<string, string>();
  loss = 0;
  duplication = 0;
  /** The longest delay. Each packet draws its own, so they pass each other. */
  delay = 2;
  /** Every control message that was sent. */
  log: { from: string; message: Buffer }[] = [];

  constructor(seed = 1) {
    this.random = seeded(seed);
  }

  run(seconds: number) {
    this.timers.elapse(seconds * 1000);
  }

  later(delay: number, action: () => void) {
    this.timers.create(action).start(delay);
  }

  carry(to: string, deliver: (node: Node) => void) {
    for (const chance of [1 - this.loss, this.duplication]) {
      const arrive = () => this.nodes.get(to)?.gateway && deliver(this.nodes.get(to)!);
      if (this.random.next() < chance) this.later(1 + this.random.next() * this.delay, arrive);
    }
  }

  /** The messages of one type that have been sent since the last call. */
  take(type: string) {
    return this.log
      .splice(0)
      .map(({ message }) => parse(message))
      .filter((each) => each.type === type);
  }
}

/** A host: the platform of one gateway at a time, with tables where the addon would be. */
export class Node {
  gateway: any;
  /** By the UDP port on which the gateway listens. */
  routers = new Map<number, Router>();
  /** Link faults, by that port too. */
  faults = new Map<number, any>();
  routeError?: string;
  interfaces: object[];
  events: any[] = [];
  ports = new Map<number, any>();
  circuits = new Map<number, any>();
  paths = new Map<number, any>();
  listeners: any[] = [];
  private received = new Map<number, number>();
  private handlers: any;

  constructor(
    readonly network: Network,
    readonly address: string,
  ) {
    this.interfaces = [{ address }];
    network.nodes.set(address, this);
  }

  start(written: any, files?: Record<string, string>) {
    const config = written.ports instanceof Map ? written : valid(written, files);
    const { network } = this;
    // A crash silences the process: its timers go on, but nothing that it does has any effect.
    const alive = () => this.gateway === gateway;
    const platform = {
      timers: network.timers,
      random: network.random.bytes,
      run: (action: any) => action(),
      wallTime: () => network.timers.now,
      hostName: 'simulated',
      interfaces: () => this.interfaces,
      route: () => (this.routeError ? { error: this.routeError } : { source: this.address, mtu: 1500 }),
      resolve: (name: string, _: number, done: any) =>
        network.later(5, () =>
          done(network.names.has(name) ? { address: network.names.get(name) } : { error: 'ENOTFOUND' }),
        ),
      openDataplane: (_: unknown, handlers: any) => {
        this.handlers = handlers;
        const calls = Object.entries(this.dataplane()).map(([name, call]: any) => [
          name,
          (...args: any[]) =>
            alive() || name === 'readCounters' ? call(...args) : name === 'setListeners' ? [] : undefined,
        ]);
        return Object.fromEntries(calls);
      },
    };
    const gateway: any = new Gateway(platform as any, config);
    this.gateway = gateway;
    gateway.subscribers.add((event: any) => alive() && this.events.push(event));
    gateway.apply(config);
    return this;
  }

  crash() {
    this.gateway = undefined;
    for (const table of [this.ports, this.circuits, this.paths, this.received]) table.clear();
  }

  reload(written: object, files?: Record<string, string>) {
    return this.gateway.apply(valid(written, files));
  }

  /** `up`, or the reason. */
  state(kind: 'ports' | 'peers' | 'pseudowires', name: string) {
    return this.gateway[kind].get(name).down?.reason ?? 'up';
  }

  /** Attaches a router that polls every `period` seconds. */
  router(listen = 5000, type?: LmiType, period = 2) {
    const router = new Router((bytes) => this.network.later(1, () => this.fromLine(listen, bytes)), type);
    const poll = () => {
      router.poll();
      this.network.later(period * 1000, poll);
    };
    this.network.later(10, poll);
    this.routers.set(listen, router);
    return router;
  }

  setLink(listen: number, fault?: any) {
    this.faults.set(listen, fault);
    this.handlers.portState(this.portRow(listen), fault);
  }

  private portRow(listen: number) {
    return [...this.ports].find(([, { link }]) => link.listen.port === listen)?.[0];
  }

  private fromLine(listen: number, bytes: Buffer) {
    const row = this.portRow(listen);
    if (row === undefined) return;
    const dlci = ((bytes[0] >> 2) << 4) | (bytes[1] >> 4);
    if (this.ports.get(row).settings.lmi && (dlci === 0 || dlci === 1023)) return this.handlers.portFrame(row, bytes);
    const circuit = [...this.circuits.values()].find((each) => each.port === row && (each.dlci ?? dlci) === dlci);
    const { carrier } = circuit ?? {};
    if (!circuit?.toCarrier) return;
    if (carrier.kind === 'local') return this.toLine(this.circuits.get(carrier.circuit), bytes);
    const header = ({ sessionId, cookie, sublayer }: any) => `${sessionId} ${cookie.toString('hex')} ${sublayer}`;
    this.network.carry(this.paths.get(carrier.path).remote.address, (far) => {
      const match = [...far.circuits.values()].find(
        (each) => each.carrier?.receive && header(each.carrier.receive) === header(carrier.transmit),
      );
      if (!match) return;
      far.received.set(match.carrier.path, (far.received.get(match.carrier.path) ?? 0) + 1);
      far.toLine(match, bytes);
    });
  }

  private toLine({ port, dlci, toPort }: any, bytes: Buffer) {
    if (toPort)
      this.routers.get(this.ports.get(port).link.listen.port)?.receive(dlci ? frame(dlci, bytes.subarray(2)) : bytes);
  }

  /** It throws where the contract is broken. */
  private dataplane() {
    const must = (condition: boolean, what: string) => {
      if (!condition) throw new Error(`data plane: ${what}`);
    };
    const used = (test: (circuit: any) => boolean) => [...this.circuits.values()].some(test);
    return {
      setListeners: (listeners: any[]) => ((this.listeners = listeners), []),
      addPort: (row: number, link: any, settings: any) => {
        const taken = this.portRow(link.listen.port) !== undefined;
        this.ports.set(row, { link, settings });
        return taken ? { reason: 'in-use', detail: 'It is ours.' } : this.faults.get(link.listen.port);
      },
      updatePort: (row: number, settings: any) => (this.ports.get(row).settings = settings),
      removePort: (row: number) =>
        must(!used(({ port }) => port === row) && this.ports.delete(row), 'the port is in use'),
      setPath: (row: number, path: any) => void this.paths.set(row, path),
      removePath: (row: number) => {
        must(!used(({ carrier }) => carrier?.path === row), 'the path is in use');
        this.paths.delete(row);
      },
      setCircuit: (row: number, circuit: any) => {
        must(this.ports.has(circuit.port), 'no such port');
        must(circuit.carrier?.kind !== 'l2tp' || this.paths.has(circuit.carrier.path), 'no such path');
        this.circuits.set(row, circuit);
      },
      removeCircuit: (row: number) => must(this.circuits.delete(row), 'no such circuit'),
      sendControl: (_: number, { transport, local, remote }: any, message: Buffer) => {
        if (this.routeError) return;
        this.network.log.push({ from: this.address, message });
        const source = { address: this.address, port: local.port };
        this.network.carry(remote.address, (far) =>
          far.handlers.control({ transport, source, destination: remote, message }),
        );
      },
      sendToPort: (row: number, bytes: Buffer) => {
        const router = this.routers.get(this.ports.get(row).link.listen.port);
        this.network.later(1, () => router?.receive(bytes));
      },
      readCounters: (table: string, first: number, count: number) => {
        const values = new Float64Array(count * counterColumns.length);
        if (table === 'path' && count === 1) values[0] = this.received.get(first) ?? 0;
        return new Counters(first, values);
      },
      close: () => this.crash(),
    };
  }
}
