/**
 * An L2TP Control Connection Endpoint, without I/O.
 *
 * Add peers and tell each where it is; add sessions to `peer.sessions`. Then advance the timers and pass in every
 * control packet. Packets to send, and changes of state, come out through the events of peers and sessions.
 */
import type { Timers } from '../time/timers.js';
import { type Random, unusedId } from '../wire/random.js';
import { Admission } from './admission.js';
import type { Avps } from './avps.js';
import { type Connection, type Environment, isExpectedPeer } from './connection.js';
import { messageType, readMessage } from './message.js';
import { decodePacket, type Packet } from './packet.js';
import { RemoteLcce, type RemoteLcceEvents } from './remote-lcce.js';
import type { Result } from './results.js';
import { SessionIds } from './session-ids.js';
import type { Ends, LcceSettings, PeerSettings } from './settings.js';

/** A caller that is no configured peer. */
export interface Stranger {
  ends: Ends;
  hostName: string | undefined;
  routerId: number | undefined;
  /** When it last called, on the clock of the timers. */
  time: number;
}

const rememberedStrangers = 8;
/** Far beyond any real SCCRQ. It bounds the work done for a caller that has proved nothing. */
const longestRequest = 8192;

export class Lcce implements Environment {
  readonly sessionIds: SessionIds;
  readonly admission: Admission;
  /** Control packets dropped before they reached a peer. */
  readonly dropped = {
    malformed: 0,
    'unknown-peer': 0,
    'unknown-connection': 0,
    'rate-limited': 0,
    'half-open-limit': 0,
  };
  /** The latest few, by address. */
  readonly strangers = new Map<string, Stranger>();

  private readonly connections = new Map<number, Connection>();
  private readonly peersByAddress = new Map<string, RemoteLcce[]>();
  /** Longest prefix first. */
  private peersByPrefix: RemoteLcce[] = [];

  constructor(
    public settings: LcceSettings,
    readonly timers: Timers,
    readonly random: Random,
  ) {
    this.sessionIds = new SessionIds(random);
    this.admission = new Admission(this, () => this.drop('half-open-limit'));
  }

  /** Whether every message, such as a shutdown's StopCCNs, is acknowledged. A failed handshake is not waited for. */
  get settled(): boolean {
    return [...this.connections.values()].every(({ acknowledged, wasEstablished }) => acknowledged || !wasEstablished);
  }

  addPeer(settings: PeerSettings, events: RemoteLcceEvents): RemoteLcce {
    const peer = new RemoteLcce(this, settings, events);
    const length = ({ settings: { prefix } }: RemoteLcce) => prefix?.length ?? 0;
    if (settings.prefix) this.peersByPrefix = [...this.peersByPrefix, peer].sort((a, b) => length(b) - length(a));
    this.strangers.clear();
    return peer;
  }

  /** Tells the peer why. Its StopCCN is still delivered reliably, through the same events. */
  removePeer(peer: RemoteLcce, result: Result): void {
    peer.reset(false, result);
    peer.locate([], []);
    this.peersByPrefix = this.peersByPrefix.filter((other) => other !== peer);
  }

  /** `message` starts at the T bit. */
  receive(message: Buffer, from: Ends): void {
    const packet = decodePacket(message);
    if ('error' in packet) return this.drop('malformed');
    const connection = packet.connectionId === 0 ? undefined : this.connections.get(packet.connectionId);
    if (connection) return connection.owner.receive(connection, packet, from);
    if (packet.connectionId === 0) return this.receiveUnaddressed(packet, from);
    this.drop('unknown-connection');
  }

  register(make: (localId: number) => Connection, localId = unusedId(this.random, this.connections)): Connection {
    const connection = make(localId);
    this.connections.set(connection.localId, connection);
    return connection;
  }

  /** Whether an SCCRQ is one of our own, sent back. Its digest would be right for any peer with the same secret. */
  sentByUs({ assignedConnectionId = 0, tieBreaker }: Avps): boolean {
    return (
      tieBreaker !== undefined && this.connections.get(assignedConnectionId)?.tieBreaker?.equals(tieBreaker) === true
    );
  }

  /**
   * Whether a caller's challenge is that of a call of ours which awaits its reply. Our response to it would be the very
   * reply that our call needs, so it would let somebody without the secret answer that call.
   */
  awaitsResponseTo(challenge: Buffer): boolean {
    for (const { state, authenticator } of this.connections.values())
      if (state === 'wait-ctl-reply' && authenticator.sentChallenge(challenge)) return true;
    return false;
  }

  holds(connection: Connection): boolean {
    return this.connections.get(connection.localId) === connection;
  }

  unregister(connection: Connection): void {
    if (this.holds(connection)) this.connections.delete(connection.localId);
    this.admission.delete(connection);
  }

  /** Files a peer under its new addresses. */
  index(peer: RemoteLcce, before: readonly string[], after: readonly string[]): void {
    for (const address of before) {
      const others = this.peersByAddress.get(address)?.filter((other) => other !== peer) ?? [];
      if (others.length > 0) this.peersByAddress.set(address, others);
      else this.peersByAddress.delete(address);
    }
    for (const address of after) {
      this.peersByAddress.set(address, [...(this.peersByAddress.get(address) ?? []), peer]);
      if (this.strangers.get(address)?.ends.transport === peer.settings.transport) this.strangers.delete(address);
    }
  }

  /** An ICMP error says that nothing at this address takes L2TP by this transport. */
  unreachable(transport: string, address: string): void {
    for (const peer of this.peersByAddress.get(address) ?? [])
      if (peer.settings.transport === transport) peer.refusedByHost();
  }

  private drop(reason: keyof Lcce['dropped']): void {
    this.dropped[reason]++;
  }

  private receiveUnaddressed(packet: Packet, from: Ends): void {
    const type = messageType(packet);
    const request = type === 'SCCRQ';
    if (packet.bytes.length > longestRequest || (request ? packet.ns !== 0 : packet.version !== 3)) {
      return this.drop('malformed');
    }
    if (!request && type !== 'StopCCN') return this.drop('unknown-connection');

    // This reading only chooses the peer, and so the secret with which the message is then checked.
    const { avps } = readMessage(packet);
    const candidates = this.peersAt(from);
    if (!request) {
      for (const peer of candidates) {
        const connection = peer.answeredAs(avps.assignedConnectionId, from);
        if (connection) return peer.receive(connection, packet, from);
      }
      return this.drop('unknown-connection');
    }
    const named = ({ settings }: RemoteLcce) => settings.routerId !== undefined || settings.hostName !== undefined;
    const expected = candidates.filter((peer) => isExpectedPeer(peer.settings, avps));
    const peer = expected.find(named) ?? expected[0];
    if (!peer) return this.rememberStranger(from, avps);
    peer.takeRequest(packet, from, () => {
      const allowed = this.admission.allowRequest(from.remote.address);
      if (!allowed) this.drop('rate-limited');
      return allowed;
    });
  }

  private peersAt(ends: Ends): RemoteLcce[] {
    const byAddress = this.peersByAddress.get(ends.remote.address) ?? [];
    return [...byAddress, ...this.peersByPrefix].filter((peer) => peer.allows(ends));
  }

  private rememberStranger(ends: Ends, { hostName, routerId }: Avps): void {
    this.drop('unknown-peer');
    this.strangers.delete(ends.remote.address);
    this.strangers.set(ends.remote.address, { ends, hostName, routerId, time: this.timers.now });
    for (const oldest of this.strangers.keys())
      if (this.strangers.size > rememberedStrangers) this.strangers.delete(oldest);
  }
}
