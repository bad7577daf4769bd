import type { PeerConfig, PseudowireConfig } from '../../config/config.js';
import { ldpPort } from '../../ldp/codec.js';
import { Target, type TargetOptions } from '../../ldp/target.js';
import { dotted } from '../../wire/address.js';
import { join, uint } from '../../wire/bytes.js';
import { buildIpPacket, ipProtocols } from '../../wire/ip-packet.js';
import { mplsEtherType, mplsUdpPort } from '../../wire/labels.js';
import { linkTypes } from '../../wire/pcap.js';
import type { Carrier } from '../model/carrier.js';
import { LdpCarrier } from './carrier.js';
import type { Mpls, Tunnel, TunnelSpec } from './protocol.js';
import { type Direction, Peer } from '../model/peer.js';
import type { Pseudowire } from '../model/pseudowire.js';
import { disabled, type Down } from '../model/reasons.js';
import type { Context } from '../model/watched.js';

const optionsOf = ({ ldp, secrets: [secret] }: PeerConfig): TargetOptions => ({
  ...ldp,
  key: secret === undefined ? undefined : Buffer.from(secret, 'hex'),
});

function tunnelSpec({ mpls, address, localAddress, tos, ttl, dontFragment, pathMtu }: PeerConfig): TunnelSpec {
  return { encapsulation: mpls, remote: address.text, local: localAddress, tos, ttl, dontFragment, mtu: pathMtu ?? 0 };
}

/** A peer reached by LDP and MPLS. */
export class LdpPeer extends Peer {
  readonly target: Target;
  readonly tunnel: Tunnel;

  constructor(
    context: Context,
    name: string,
    config: PeerConfig,
    private readonly mpls: Mpls,
  ) {
    super(context, name, config);
    this.tunnel = { row: this.row, spec: tunnelSpec(config), changed: () => this.located() };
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

  get pathMtu(): number | undefined {
    return this.tunnel.mtu;
  }

  get linkType(): number {
    return this.config.mpls === 'ethernet' ? linkTypes.ethernet : linkTypes.rawIp;
  }

  get messages(): Target['counters'] {
    return this.target.counters;
  }

  /** A router keeps secrets and pseudowires by LSR ID, and its operator may have taken our address for that. */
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
    this.mpls.lsr.targets.add(this.target);
    this.update(config);
  }

  update(config: PeerConfig): void {
    const { target } = this;
    this.config = config;
    target.options = optionsOf(config);
    target.halted = undefined;
    target.neighbor?.session?.changeCapabilities(config.ldp.capabilities);
    this.tunnel.spec = tunnelSpec(config);
    this.mpls.add(this.tunnel);
    this.located();
  }

  close(): void {
    this.mpls.lsr.drop(this.target);
    this.mpls.lsr.targets.delete(this.target);
    this.mpls.remove(this.tunnel);
    this.target.ends = undefined;
  }

  reset(): void {
    this.target.enabled = this.enabled;
    this.target.halted = undefined;
    this.mpls.lsr.drop(this.target);
  }

  protected carrierFor(pseudowire: Pseudowire, { carrier }: PseudowireConfig): Carrier {
    if (carrier.kind !== 'ldp') throw new Error(`peer ${this.name} carries only LDP pseudowires`);
    return new LdpCarrier(
      this,
      this.target.add(carrier.terms, () => pseudowire.refresh()),
    );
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

  private located(): void {
    const { source } = this.tunnel;
    if (source) this.target.ends = { local: source, remote: this.address };
    this.mpls.lsr.refresh();
    this.review();
    this.refreshPseudowires();
  }

  private review(): void {
    const { tunnel, target } = this;
    const { deaf } = this.mpls.lsr;
    const fault = target.fault && (target.doubtsKey ? this.withLsrId(target.fault) : target.fault);
    const signalling = fault && (deaf ? { reason: 'cannot-listen' as const, detail: deaf } : fault);
    const down =
      tunnel.down?.reason === 'no-transport-label' ? (signalling ?? tunnel.down) : (tunnel.down ?? signalling);
    if (this.publish(this.enabled ? down && { reason: down.reason, detail: down.detail } : disabled))
      this.refreshPseudowires();
  }
}
