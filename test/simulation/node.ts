/** A simulated host that runs one gateway at a time, with the equipment that is attached to it. */
import type { Config } from '../../src/config/config.js';
import type { HostInterface } from '../../src/dataplane/addon.js';
import type { Fault } from '../../src/dataplane/dataplane.js';
import { Gateway } from '../../src/gateway/gateway.js';
import {
  prepareTakeOver,
  releaseGateway,
  restoreGateway,
  saveGateway,
  startForwarding,
  startGateway,
} from '../../src/gateway/handover/handover.js';
import { isIpv6 } from '../../src/wire/address.js';
import { valid } from '../support/configs.js';
import { type LmiType, Router } from '../support/router.js';
import { Host } from './host.js';
import { Station } from './interface.js';
import type { Network } from './network.js';
import { SimulatedPlatform } from './platform.js';

type Files = Record<string, string>;

/** Takes a configuration as it is written in a file, or one that has been loaded already, which is much quicker. */
const loaded = (config: any, files?: Files): Config => (config.ports instanceof Map ? config : valid(config, files));

export class Node extends Host {
  gateway: any;
  events: any[] = [];

  private imposed: { interfaces: Partial<HostInterface>[] } | undefined;
  private platform!: SimulatedPlatform;
  /** The routers, by the UDP port on which the gateway listens to each. */
  private readonly serialLines = new Map<number, Router>();

  /** The host has `address` on the interface `wan`, and a default route there. */
  constructor(
    network: Network,
    readonly address: string,
    segment = 'wan',
  ) {
    super(network);
    this.addInterface('wan', segment, `${address}/${isIpv6(address) ? 64 : 24}`);
    this.setRoute(isIpv6(address) ? '::/0' : '0.0.0.0/0', 'wan');
  }

  /** When a test assigns this, the gateway is given it as the list of addresses. Routing is not affected. */
  set interfaces(interfaces: Partial<HostInterface>[]) {
    this.imposed = { interfaces };
    this.changed();
  }

  start(written: object, files?: Files): this {
    const config = loaded(written, files);
    const platform = this.newPlatform();
    this.adopt(platform, new Gateway(platform, config));
    this.gateway.apply(config);
    return this;
  }

  /**
   * `framewire restart`, in no time at all. Returns the gateway's state as it was handed over. `edit` may change that
   * state on its way.
   */
  handOver(edit = (state: any) => state): any {
    const [old, oldPlatform] = [this.gateway, this.platform];
    const platform = this.newPlatform();
    const gateway = prepareTakeOver(platform, old.config, old.workers);
    old.dataplane.suspend();
    const state = JSON.parse(JSON.stringify(saveGateway(old)));
    let news;
    try {
      news = restoreGateway(gateway, edit(structuredClone(state)));
    } catch (error) {
      platform.exit(true);
      old.dataplane.resume();
      throw error;
    }
    gateway.dataplane.takeOver(old.dataplane.handOver());
    old.dataplane.onClose = undefined;
    releaseGateway(old);
    oldPlatform.exit(true);
    this.adopt(platform, gateway);
    startForwarding(gateway);
    startGateway(gateway, news);
    return state;
  }

  reload(written: object, files?: Files) {
    return this.gateway.apply(loaded(written, files));
  }

  /** The host loses power and boots again at once, without the gateway. Nobody is told. */
  crash(): void {
    this.platform.exit(false);
    this.gateway = undefined;
  }

  /** The process dies, and the kernel closes its TCP connections. */
  kill(): void {
    this.platform.exit(true);
    this.gateway = undefined;
  }

  /** `up`, or the reason. */
  state(kind: 'ports' | 'peers' | 'pseudowires' | 'bgp' | 'vpls', name: string): string {
    return this.entry(kind, name).down?.reason ?? 'up';
  }

  entry(kind: Parameters<Node['state']>[0], name: string) {
    const { gateway } = this;
    return (kind === 'bgp' ? gateway.bgp.neighbors : kind === 'vpls' ? gateway.bgp.instances : gateway[kind]).get(name);
  }

  /** Attaches a router to the UDP port that listens on `listen`. It polls every `period` seconds. */
  router(listen = 5000, type?: LmiType, period = 2): Router {
    const destination = { address: '127.0.0.1', port: listen };
    const source = { address: '127.0.0.1', port: listen + 1 };
    // The router takes the address that the port sends to, whichever that is at the moment.
    const remote = () => this.dataplane.udpRemoteOf(listen) ?? source;
    const router = new Router(
      (payload) => this.send({ protocol: 'udp', kind: 'data', source: remote(), destination, payload }),
      type,
    );
    this.serialLines.set(listen, router);
    const timer = this.network.timers.create(() => {
      router.poll();
      timer.start(period * 1000);
    });
    timer.start(10);
    return router;
  }

  override receive(...[packet, arrival]: Parameters<Host['receive']>): void {
    const router = packet.source.address === '127.0.0.1' && this.serialLines.get(packet.source.port);
    if (router) router.receive(packet.payload);
    else super.receive(packet, arrival);
  }

  /** Adds an Ethernet interface with a station on its segment. */
  station(device: string, segment = `${this.address} ${device}`): Station {
    this.addInterface(device, segment);
    return new Station(this.network, segment);
  }

  /** Imposes a fault on a port's link, or ends it. The link is named by its UDP port or its device. */
  setLink(link: number | string, fault?: Fault): void {
    this.linkFaults.set(link, fault);
    this.dataplane.reviewPorts();
  }

  get faults() {
    return this.linkFaults;
  }

  get dataplane() {
    return this.platform.dataplanes[0]!;
  }

  get ports() {
    return this.dataplane.tables.ports;
  }

  get paths() {
    return this.dataplane.tables.paths;
  }

  /** What the gateway last set in each row of the circuit table. */
  get circuits() {
    return new Map(Array.from(this.dataplane.tables.circuits, ([row, { spec }]) => [row, spec]));
  }

  get listeners() {
    return this.dataplane.listeners.wanted;
  }

  /** All that the gateway holds in the data plane and in the kernel. Compare two of these to find a leak. */
  holdings() {
    const { ports, paths, circuits, bridges } = this.dataplane.tables;
    return {
      ports: ports.size,
      paths: paths.size,
      circuits: circuits.size,
      bridges: bridges.size,
      listeners: [...new Set(this.listeners.map(({ transport }) => transport))].sort(),
      sockets: this.platform.sockets.list(),
    };
  }

  private newPlatform(): SimulatedPlatform {
    const platform = new SimulatedPlatform(this);
    platform.interfaces = () => (this.imposed ? (this.imposed.interfaces as HostInterface[]) : this.listAddresses());
    return platform;
  }

  private adopt(platform: SimulatedPlatform, gateway: Gateway): void {
    this.platform = platform;
    this.gateway = gateway;
    // The daemon exits when its shutdown has closed the data plane.
    this.dataplane.onClose = () => platform.timers.create(() => this.kill()).start(0);
    gateway.subscribers.add((event: unknown) => this.events.push(event));
  }
}
