/** Joins LDP and MPLS to the gateway: the label space, the LSR, and the tunnels. VPLS uses all three as well. */
import type { Config, PeerConfig } from '../../config/config.js';
import { ldpPort } from '../../ldp/codec.js';
import { Lsr } from '../../ldp/lsr.js';
import { isIpv4Loopback } from '../../wire/address.js';
import { LabelSpace } from '../../wire/labels.js';
import type { Plan } from '../model/collection.js';
import type { Context } from '../model/context.js';
import type { RouterIdUse, Signalling, SocketNeeds } from '../model/protocol.js';
import { BoundSockets } from './bound-sockets.js';
import { LdpPeer } from './peer.js';
import { listenersForMpls, Tunnels } from './tunnels.js';

export class Mpls implements Signalling<LdpPeer> {
  readonly collections = [];
  /** TCP delivers what LDP has to say at shutdown, so there is nothing to wait for. */
  readonly stopped = true;
  readonly labels = new LabelSpace();
  readonly lsr: Lsr;
  readonly tunnels: Tunnels;
  readonly peers = new Map<string, LdpPeer>();

  constructor(private readonly context: Context) {
    const { platform } = context;
    const addresses = () =>
      platform.interfaces().flatMap(({ address, carrier }) => (carrier && !isIpv4Loopback(address) ? address : []));
    const settings = { lsrId: 0, keepAlive: 0, helloHold: undefined };
    const sockets = new BoundSockets(platform.sockets, {
      interfaceOf: (remote) => this.interfaceOf(remote),
      interfacesAt: (local) => this.interfacesAt(local),
    });
    this.lsr = new Lsr(settings, platform.timers, sockets, addresses, () => this.tunnels.checkSoon());
    this.tunnels = new Tunnels(context, this.lsr);
  }

  /** A peer that has given its label for one of our pseudowires knows us by our present LSR ID. */
  get routerIdUse(): RouterIdUse {
    for (const { pseudowires } of this.lsr.targets)
      for (const { remote } of pseudowires.values()) if (remote) return 'relied-on';
    return this.peers.size > 0 ? 'free' : 'unused';
  }

  createPeer(name: string, config: PeerConfig): LdpPeer {
    return new LdpPeer(this.context, name, config, this);
  }

  needs({ ldp, peers }: Config): SocketNeeds {
    const ldpPeers = [...peers.values()].filter(({ signalling }) => signalling === 'ldp');
    const opensPort = ldp.interfaces.length + ldpPeers.length > 0 && !this.lsr.listening && !this.context.takingOver;
    const tcp = opensPort ? [{ setting: 'LDP', endpoint: { address: '0.0.0.0', port: ldpPort } }] : [];
    return { listeners: listenersForMpls(ldpPeers), tcp };
  }

  begin({ config: { ldp }, routerId }: Plan): void {
    const { lsr } = this;
    if (routerId !== lsr.settings.lsrId) lsr.stop();
    lsr.settings = { lsrId: routerId, keepAlive: ldp.keepalive, helloHold: ldp.helloHold };
    this.tunnels.configure(ldp);
  }

  /** The LSR opens its own sockets once the peers are there, and each tunnel opens its listener. */
  beforeOpening(): void {
    this.lsr.refresh();
  }

  stop(): void {
    for (const peer of this.peers.values()) peer.close();
    this.lsr.stop();
    this.tunnels.stop();
  }

  /** A peer's Hellos come from its configured address, and its session from the transport address that they name. */
  private interfaceOf(remote: string): number | undefined {
    for (const { interfaceIndex, address, target } of this.peers.values())
      if (interfaceIndex !== 0 && (address === remote || target.neighbor?.remote === remote)) return interfaceIndex;
    return 0;
  }

  private interfacesAt(local: string | undefined): Set<number> {
    const peers = [...this.peers.values()].filter(({ target }) => local === undefined || target.ends?.local === local);
    const indexes = new Set(peers.flatMap(({ interfaceIndex }) => interfaceIndex ?? []));
    return this.tunnels.hasLink(local) ? indexes.add(0) : indexes;
  }
}
