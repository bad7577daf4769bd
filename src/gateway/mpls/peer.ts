/** A peer reached by LDP and MPLS: its targeted LDP session, and the tunnel that carries its frames. */
import type { PeerConfig } from '../../config/config.js';
import { ldpPort } from '../../ldp/codec.js';
import { Target, type TargetOptions } from '../../ldp/target.js';
import { dotted } from '../../wire/address.js';
import { join, uint } from '../../wire/bytes.js';
import { buildIpPacket, ipProtocols } from '../../wire/ip-packet.js';
import { mplsEtherType, mplsUdpPort } from '../../wire/labels.js';
import { linkTypes } from '../../wire/pcap.js';
import type { Context } from '../model/context.js';
import { type ControlCounters, type Direction, Peer } from '../model/peer.js';
import { disabled, type Down } from '../model/reasons.js';
import type { TestedPath } from '../paths/size-test.js';
import type { Mpls } from './protocol.js';
import type { Tunnel, TunnelSpec } from './tunnels.js';

const optionsOf = ({ ldp, secrets: [secret] }: PeerConfig): TargetOptions => ({
  ...ldp,
  key: secret === undefined ? undefined : Buffer.from(secret, 'hex'),
});

function tunnelSpec(config: PeerConfig): TunnelSpec {
  const { mpls, address, localAddress, tos, reflectTos, ttl, dontFragment, pathMtu = 0 } = config;
  const ends = { remote: address.text, local: localAddress, device: config.interface };
  return { encapsulation: mpls, ...ends, tos, reflectTos, ttl, dontFragment, mtu: pathMtu };
}

export class LdpPeer extends Peer {
  readonly signalling = 'ldp';
  readonly target: Target;
  readonly tunnel: Tunnel;
  /** The index of its `interface`. It is 0 without that setting, and absent while the interface does not exist. */
  interfaceIndex: number | undefined = 0;

  /** Present while the route to the peer leads into a port that is carried to it. */
  private loop: Down<'peer'> | undefined;
  private stopWatchingHost: (() => void) | undefined;

  constructor(
    context: Context,
    name: string,
    config: PeerConfig,
    private readonly mpls: Mpls,
  ) {
    super(context, name, config);
    this.tunnel = { row: this.row, spec: tunnelSpec(config), fragments: this.fragments, changed: () => this.located() };
    this.target = new Target(optionsOf(config), mpls.labels, {
      changed: () => this.review(),
      passed: (direction, pdu) => {
        // Wireshark reads a PDU in a datagram as it does one in a stream.
        const packet = () => this.inIp(direction, ipProtocols.udp, ldpPort, pdu);
        for (const observer of this.observers) observer(direction, pdu, packet);
      },
    });
  }

  get address(): string {
    return this.config.address.text;
  }

  protected get supposedMtu(): number | undefined {
    return this.mpls.tunnels.mtuOf(this.tunnel);
  }

  get linkType(): number {
    return this.config.mpls === 'ethernet' ? linkTypes.ethernet : linkTypes.rawIp;
  }

  get messages(): ControlCounters {
    return this.target.counters;
  }

  /**
   * A router looks up secrets and pseudowires by our LSR ID. If that differs from our transport address, its operator
   * may have configured the wrong one, so the fault's text names the LSR ID.
   */
  withLsrId<Fault extends Down>(fault: Fault): Fault {
    const lsrId = dotted(this.mpls.lsr.settings.lsrId);
    if (lsrId === this.target.ends?.local) return fault;
    return { ...fault, detail: `${fault.detail} A router must know us by our LSR ID, ${lsrId} (node.router-id).` };
  }

  asPacket(direction: Direction, payload: Buffer): Buffer {
    if (this.config.mpls === 'ethernet') return join(Buffer.alloc(12), uint(2, mplsEtherType), payload);
    return this.inIp(direction, ipProtocols[this.config.mpls], mplsUdpPort, payload);
  }

  open(config: PeerConfig): void {
    this.mpls.peers.set(this.name, this);
    this.target.enabled = this.enabled;
    this.mpls.lsr.targets.add(this.target);
    // A route can move to another interface without any change to the tunnel's addresses.
    this.stopWatchingHost = this.context.platform.watchHost(() => {
      this.followInterface();
      this.findLoop();
      this.review();
    });
    this.update(config);
  }

  update(config: PeerConfig): void {
    const { target } = this;
    this.config = config;
    target.options = optionsOf(config);
    target.halted = undefined;
    target.neighbor?.session?.changeCapabilities(config.ldp.capabilities);
    this.tunnel.spec = tunnelSpec(config);
    this.followInterface();
    this.mpls.tunnels.add(this.tunnel);
    this.located();
  }

  close(): void {
    this.stopWatchingHost?.();
    this.mpls.lsr.drop(this.target);
    this.mpls.peers.delete(this.name);
    this.mpls.lsr.targets.delete(this.target);
    this.mpls.tunnels.remove(this.tunnel);
    this.target.ends = undefined;
  }

  reset(): void {
    this.fragments.reset();
    this.target.enabled = this.enabled;
    this.target.halted = undefined;
    this.mpls.lsr.drop(this.target);
  }

  ping(size: number | undefined, timeout: number, done: (roundTrip: number | undefined) => void): string | undefined {
    const { fault, neighbor } = this.target;
    if (size !== undefined)
      return 'LDP runs over TCP, which cuts a message to fit the path, so a size proves nothing. Ping a pseudowire.';
    if (fault || !neighbor?.session) return `Peer ${this.name} has no LDP session. ${this.down?.detail ?? ''}`.trim();
    neighbor.session.ping.send(timeout, done);
    return undefined;
  }

  testedPath(): TestedPath | undefined {
    const path = this.mpls.tunnels.testedPath(this.tunnel, (local, remote, mtu) =>
      this.dataPingers(local, remote, mtu),
    );
    return path && this.context.echoes.boundTo(this.config.interface, this.tunnel.source, path);
  }

  protected setPathAgain(): void {
    this.mpls.tunnels.review(this.tunnel);
  }

  private inIp(direction: Direction, protocol: number, port: number, payload: Buffer): Buffer {
    const [ours, theirs] = [
      { address: this.tunnel.source ?? '0.0.0.0', port },
      { address: this.address, port },
    ];
    const [source, destination] = direction === 'sent' ? [ours, theirs] : [theirs, ours];
    const packet = buildIpPacket({ protocol, source, destination, payload });
    return this.linkType === linkTypes.ethernet ? join(Buffer.alloc(12), uint(2, 0x0800), packet) : packet;
  }

  /** A session's socket is bound to the interface's index, so the session cannot outlast that index. */
  private followInterface(): void {
    const name = this.config.interface;
    const index = name === undefined ? 0 : this.context.platform.interfaceIndex(name) || undefined;
    if (index === this.interfaceIndex) return;
    this.interfaceIndex = index;
    this.mpls.lsr.drop(this.target);
  }

  private findLoop(): void {
    const route = this.context.platform.route(this.address, this.tunnel.source, this.config.interface);
    this.loop = 'error' in route ? undefined : this.loopThrough(route.interface);
  }

  private located(): void {
    const { source } = this.tunnel;
    if (source) this.target.ends = { local: source, remote: this.address };
    this.mpls.lsr.refresh();
    this.findLoop();
    this.review();
    this.refreshPseudowires();
  }

  private review(): void {
    const { tunnel, target } = this;
    const socketError = this.mpls.lsr.socketError;
    const fault = target.fault && (target.doubtsKey ? this.withLsrId(target.fault) : target.fault);
    const signalling = fault && (socketError ? { reason: 'cannot-listen' as const, detail: socketError } : fault);
    const down =
      this.loop ??
      (tunnel.down?.reason === 'no-transport-label' ? (signalling ?? tunnel.down) : (tunnel.down ?? signalling));
    if (this.publish(this.enabled ? down && { reason: down.reason, detail: down.detail } : disabled))
      this.refreshPseudowires();
  }
}
