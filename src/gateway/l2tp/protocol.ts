/** Joins L2TP to the gateway: one LCCE for all peers, and the sockets on which their packets arrive. */
import type { Config, PeerConfig } from '../../config/config.js';
import type { ControlPacket, Transport } from '../../dataplane/dataplane.js';
import { Lcce } from '../../l2tp/lcce.js';
import type { Endpoint } from '../../wire/address.js';
import type { Plan } from '../model/collection.js';
import type { Context } from '../model/context.js';
import type { RouterIdUse, Signalling, SocketNeeds } from '../model/protocol.js';
import { arrivedByPeersInterface } from './arrival.js';
import { L2tpPeer } from './peer.js';
import { lcceSettings, listenerFor } from './settings.js';

const l2tpPeers = ({ peers }: Config) => [...peers].filter(([, { signalling }]) => signalling === 'l2tp');

export class L2tp implements Signalling<L2tpPeer> {
  readonly collections = [];
  readonly lcce: Lcce;
  readonly peers = new Map<string, L2tpPeer>();

  /** Whether any peer has `interface`. Otherwise it does not matter where a message has arrived. */
  private anyBound = false;

  constructor(
    private readonly context: Context,
    initial: Config,
  ) {
    const { hostName, timers, random } = context.platform;
    this.lcce = new Lcce(lcceSettings(initial, hostName, 0), timers, random);
  }

  /** A change of the Router ID ends no control connection, but the peer may match the next one by it. */
  get routerIdUse(): RouterIdUse {
    if (this.peers.size === 0) return 'unused';
    return [...this.peers.values()].some(({ down }) => !down) ? 'relied-on' : 'free';
  }

  get stopped(): boolean {
    return this.lcce.settled;
  }

  createPeer(name: string, config: PeerConfig): L2tpPeer {
    return new L2tpPeer(this.context, name, config, this.lcce, this.peers);
  }

  needs(config: Config): SocketNeeds {
    return { listeners: l2tpPeers(config).map(([, peer]) => listenerFor(peer)), tcp: [] };
  }

  begin({ config, routerId }: Plan): void {
    this.lcce.settings = lcceSettings(config, this.context.platform.hostName, routerId);
  }

  beforeOpening({ config }: Plan): void {
    const listeners = l2tpPeers(config).flatMap(([name, peer]) => this.peers.get(name)?.listeners ?? listenerFor(peer));
    this.anyBound = listeners.some(({ device }) => device !== undefined);
    this.context.listeners.set('l2tp', listeners);
  }

  stop(): void {
    for (const peer of this.peers.values()) peer.close('shutdown');
  }

  unreachable(transport: Transport, destination: Endpoint): void {
    this.lcce.unreachable(transport, destination.address);
  }

  receive(packet: ControlPacket): void {
    const ends = { transport: packet.transport, local: packet.destination, remote: packet.source };
    if (this.anyBound && !arrivedByPeersInterface(this.context.platform, this.peers.values(), ends, packet)) return;
    this.lcce.receive(packet.message, ends);
  }
}
