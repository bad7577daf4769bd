/**
 * Runs BFD and ping on one carrier's associated channel, and says what BFD's state means for the pseudowire.
 *
 * The engine repeats our BFD packet and times the peer's (its "heartbeat"), so only changes reach this code, and a
 * stall of JavaScript cannot take a session down. The monitor decides the status alone: it never holds frames back.
 */
import { type ControlPacket, decodeControl, describeDiagnostic, diagnostics, encodeControl } from '../../bfd/packet.js';
import { BfdSession, type BfdSettings, type SavedBfdSession } from '../../bfd/session.js';
import type { SavedTimer, Timer } from '../../time/timers.js';
import type { StatusSource } from '../model/carrier.js';
import type { Context } from '../model/context.js';
import type { Down } from '../model/reasons.js';
import { bfdChannelType, type Channel, unwrap, wrapBfd } from './encapsulation.js';
import { ChannelPing, type PingDone } from './ping.js';

/** What BFD has shown of the data path. */
type Verdict =
  /** The first handshake is under way. The pseudowire is not up yet. */
  | 'starting'
  | 'passing'
  | 'failed'
  /** The peer has said AdminDown because its end of the pseudowire is going away. */
  | 'peer-closed'
  /** The peer has said AdminDown about BFD alone. The pseudowire is up, with a warning. */
  | 'peer-turned-off'
  /** A static peer has never sent BFD. The pseudowire is up, with a warning. */
  | 'peer-silent'
  /** The peer has begun to send BFD after one of the last two. The pseudowire stays up during the handshake. */
  | 'resuming';

/** A monitor as it is handed over to another process. Every later release must read this shape. */
export interface SavedMonitor {
  session?: SavedBfdSession | undefined;
  verdict: Verdict;
  peerRunsBfd: boolean;
  /** The peer's last packet, in hexadecimal. */
  last?: string | undefined;
  handshakeEndsIn: SavedTimer;
  announceIn: SavedTimer;
  counters: { failures: number; discarded: number };
}

/** How long a handshake may take before it counts as failed. It allows for two lost packets at one a second. */
const handshakeTime = 3000;
/**
 * The packets of a handshake follow each other closely, so the peer's Down can be overtaken by its Init. A Down that
 * comes this soon after the session came up is ignored, in a departure from RFC 5880 6.8.6. A true one is repeated.
 */
const reorderingTime = 50;
/** The carrier goes right after AdminDown, so the packet cannot be repeated for a Detection Time (RFC 5880 6.8.16). */
const adminDownCopies = 3;
/** No BFD packet equals this, so while the engine expects it, every packet is handed up. */
const noPacket = Buffer.from('not a BFD packet');

const unwatched = 'A loss of frames on this pseudowire will not be noticed.';
const warnings: Partial<Record<Verdict, string>> = {
  'peer-turned-off': `The peer has turned BFD off. ${unwatched}`,
  'peer-silent':
    'No BFD packet has ever come from the peer. Either the path is dead, or the peer has no BFD. ' +
    `A static peer without BFD must still have the sublayer turned on. ${unwatched}`,
};

const farCircuitDown = {
  reason: 'remote-circuit-down',
  detail: 'The peer reports by BFD that its circuit is down.',
} as const;

export class ChannelMonitor implements StatusSource {
  readonly outranksCircuit = false;
  /** `failures` counts the times that BFD went down after it had been up. `discarded` counts bad channel packets. */
  readonly counters = { failures: 0, discarded: 0 };

  private channel: Channel | undefined;
  /** It exists while the carrier is set up and the two ends have a form of BFD in common. */
  private session: BfdSession | undefined;
  private verdict: Verdict = 'starting';
  /** Whether the peer is known to run BFD. It outlasts the BFD session, so that a static peer stays known. */
  peerRunsBfd = false;
  /** The last BFD packet that the engine handed up, as it came on the channel. */
  private last: Buffer | undefined;
  /** While the session is up, the time of the packet that brought it up. */
  private cameUpAt = 0;
  private pinger: ChannelPing | undefined;

  /** Sends the first packet after the present refresh, by when the carrier is in the engine. */
  private readonly announceTimer: Timer;
  /** Ends the verdicts `starting` and `resuming`. */
  private readonly handshakeTimer: Timer;

  /** `changed` is called when `down` or `warning` may have changed, but never from `follow`, `configure` or `stop`. */
  constructor(
    private readonly context: Context,
    private readonly row: number,
    private settings: BfdSettings,
    private readonly changed: () => void,
  ) {
    const { timers } = context.platform;
    this.announceTimer = timers.create(() => this.transmit(this.session?.packet));
    this.handshakeTimer = timers.create(() => {
      this.verdict = this.peerRunsBfd || this.channel?.agreement?.negotiated ? 'failed' : 'peer-silent';
      changed();
    });
  }

  get down(): Down<'pseudowire'> | undefined {
    if (!this.session) return undefined;
    switch (this.verdict) {
      case 'starting':
        return { reason: 'signalling', detail: 'BFD is testing the data path.' };
      case 'failed':
        return { reason: 'bfd-down', detail: describeFailure(this.session.remote) };
      case 'peer-closed':
        return { reason: 'closed-by-peer', detail: 'The peer has said by BFD that its end of the pseudowire is gone.' };
      case 'passing':
        return this.farCircuitDown ? farCircuitDown : undefined;
      case 'resuming':
      case 'peer-turned-off':
      case 'peer-silent':
        return undefined;
    }
  }

  get passing(): boolean {
    return this.session?.state === 'up';
  }

  get warning(): string | undefined {
    if (this.session) return warnings[this.verdict];
    return this.channel && `BFD is not running, because the peer did not agree to it. ${unwatched}`;
  }

  /** For `show`. Times are seconds. */
  get details() {
    const { session, channel } = this;
    const seconds = (time: number | undefined) => (time === undefined ? undefined : time / 1000);
    const state: ControlPacket['state'] | 'not-running' = session?.state ?? 'not-running';
    return {
      state,
      diagnostic: session?.diagnostic ? describeDiagnostic(session.diagnostic) : undefined,
      remoteState: session?.remote?.state,
      encapsulation: channel?.agreement?.bfd,
      ping: channel?.agreement?.ping ?? false,
      transmitInterval: seconds(session?.periodic?.interval),
      detectionTime: seconds(session?.detectionTime),
      localDiscriminator: session?.discriminator,
      remoteDiscriminator: session?.remote?.myDiscriminator,
      ...this.counters,
    };
  }

  /** A static session has no other way to carry the status of its circuit, so it uses BFD's diagnostic. */
  setCircuitDown(down: boolean): void {
    const packet = this.isStatic ? this.session?.setCircuitDown(down) : undefined;
    if (packet) this.transmit(packet);
  }

  configure(settings: BfdSettings): void {
    this.settings = settings;
    const packet = this.session?.configure(settings);
    if (packet) this.transmit(packet);
  }

  /** Call it on every refresh, with `undefined` while the carrier is not set up. A new `identity` starts BFD afresh. */
  follow(channel: Channel | undefined): void {
    const before = this.channel;
    this.channel = channel;
    if (channel?.identity === before?.identity && channel?.agreement?.bfd === before?.agreement?.bfd) {
      if (channel?.local !== before?.local) this.announceTimer.start(0);
      return;
    }
    this.endSession();
    if (!channel?.agreement?.bfd) return;
    // The row makes the discriminator unique in this gateway (RFC 5880 6.8.1), and the high octet makes it nonzero.
    const discriminator = (1 + (this.context.platform.random(1).readUInt8() % 255)) * 2 ** 24 + this.row;
    this.session = new BfdSession(discriminator, this.settings);
    this.verdict = 'starting';
    this.announceTimer.start(0);
    this.handshakeTimer.start(handshakeTime);
  }

  channelPacket(channelType: number, payload: Buffer): void {
    const content = this.channel && unwrap(this.channel, channelType, payload);
    if (content?.kind === 'echo')
      return (this.pinger ??= new ChannelPing(this.context, this.row)).receive(content.echo);
    const { session } = this;
    const packet = content && decodeControl(content.control);
    if (!packet || 'error' in packet || !session?.accepts(packet)) {
      this.counters.discarded++;
      return;
    }
    const { now } = this.context.platform.timers;
    if (session.state !== 'up') this.cameUpAt = now;
    else if (packet.state === 'down' && now - this.cameUpAt < reorderingTime) return;
    this.last = Buffer.from(payload);
    // The engine restarts its Detection Time only if the expectation changes, so it is withdrawn and then set again.
    this.setHeartbeat(undefined);
    const { farCircuitDown: before } = this;
    this.transmit(session.receive(packet));
    this.judge(session);
    if (before !== this.farCircuitDown) this.changed();
  }

  heartbeatLost(): void {
    const { session } = this;
    if (!session) return;
    this.transmit(session.expire());
    this.judge(session);
  }

  /** VCCV ICMP ping. `size` is that of the inner IP packet. Returns a sentence if no ping can be sent. */
  ping(size: number | undefined, timeout: number, done: PingDone): string | undefined {
    const { channel } = this;
    if (!channel) return 'The pseudowire is not set up.';
    if (!channel.agreement?.ping) return 'The peer did not agree to VCCV ping on this pseudowire.';
    return (this.pinger ??= new ChannelPing(this.context, this.row)).request(channel, size, timeout, done);
  }

  /**
   * Says AdminDown, so that the peer does not count a failure. Call it while the carrier is still in the engine.
   *
   * A static peer has no other way to learn whether frames still pass, so the diagnostic tells it. After `bfd-off` the
   * pseudowire comes back at once without BFD, and the peer stays up. After `closed` the peer goes down.
   */
  stop(why: 'closed' | 'bfd-off'): void {
    const continues = why === 'bfd-off' && this.isStatic;
    const packet = this.session?.shutDown(diagnostics[continues ? 'administratively down' : 'path down']);
    if (packet) for (let copy = 0; copy < adminDownCopies; copy++) this.send(packet);
    this.follow(undefined);
  }

  save(): SavedMonitor {
    return {
      session: this.session?.save(),
      verdict: this.verdict,
      peerRunsBfd: this.peerRunsBfd,
      last: this.last?.toString('hex'),
      handshakeEndsIn: this.handshakeTimer.save(),
      announceIn: this.announceTimer.save(),
      counters: this.counters,
    };
  }

  /** Call it after `follow`. If the carrier has not been handed over too, only the counters go on. */
  restore(saved: SavedMonitor): void {
    Object.assign(this.counters, saved.counters);
    this.peerRunsBfd = saved.peerRunsBfd;
    if (!this.session || !saved.session) return;
    this.session = BfdSession.restore(saved.session, this.settings);
    this.verdict = saved.verdict;
    this.last = saved.last === undefined ? undefined : Buffer.from(saved.last, 'hex');
    this.handshakeTimer.restore(saved.handshakeEndsIn);
    this.announceTimer.restore(saved.announceIn);
    this.transmit(undefined);
  }

  private get isStatic(): boolean {
    return this.channel?.agreement?.negotiated === false;
  }

  private get farCircuitDown(): boolean {
    return this.isStatic && this.session?.remote?.diagnostic === diagnostics['concatenated path down'];
  }

  private endSession(): void {
    if (this.session) this.context.dataplane.setHeartbeat(this.row, undefined);
    this.session = this.last = undefined;
    this.announceTimer.stop();
    this.handshakeTimer.stop();
  }

  /** Draws the verdict from the session's state, after a packet or a Detection Time without one. */
  private judge({ state, remote }: BfdSession): void {
    const before = this.verdict;
    if (state === 'up') this.verdict = 'passing';
    else if (remote?.state === 'admin-down')
      this.verdict = remote.diagnostic === diagnostics['path down'] ? 'peer-closed' : 'peer-turned-off';
    else if (before === 'passing') this.verdict = 'failed';
    else if (remote && before === 'peer-closed') this.verdict = 'starting';
    else if (remote && (before === 'peer-turned-off' || before === 'peer-silent')) this.verdict = 'resuming';

    const { verdict } = this;
    if (remote) this.peerRunsBfd = verdict !== 'peer-turned-off';
    if (before === 'passing' && verdict === 'failed') this.counters.failures++;
    if (verdict !== 'starting' && verdict !== 'resuming') this.handshakeTimer.stop();
    else if (verdict !== before) this.handshakeTimer.start(handshakeTime);
    if (verdict !== before || verdict === 'failed') this.changed();
  }

  /** Sends `packet` at once, if there is one, and brings the engine's heartbeat up to date with the session. */
  private transmit(packet: ControlPacket | undefined): void {
    const { session, last } = this;
    if (packet) this.send(packet);
    const timeout = session?.detectionTime;
    const payload = last && session?.steady ? last : noPacket;
    this.setHeartbeat(timeout === undefined ? undefined : { payload, timeout: Math.ceil(timeout) });
  }

  private send(packet: ControlPacket): void {
    const { channel } = this;
    if (channel) this.context.dataplane.sendOnChannel(this.row, bfdChannelType(channel), encode(channel, packet));
  }

  private setHeartbeat(expect: { payload: Buffer; timeout: number } | undefined): void {
    const { channel, session } = this;
    if (!channel || !session) return;
    const { periodic } = session;
    const send = periodic && {
      payload: encode(channel, periodic.packet),
      interval: Math.ceil(periodic.interval),
      jitter: periodic.jitter,
    };
    this.context.dataplane.setHeartbeat(this.row, { channelType: bfdChannelType(channel), send, expect });
  }
}

const encode = (channel: Channel, packet: ControlPacket) =>
  wrapBfd(channel, packet.myDiscriminator, encodeControl(packet));

/** Names the direction that has failed (RFC 5885 3.1). `remote` is the peer's last packet, if it is still heard. */
function describeFailure(remote: ControlPacket | undefined): string {
  if (!remote) return 'No BFD packets arrive from the peer, so frames from the peer are being lost.';
  if (remote.yourDiscriminator === 0)
    return "The peer's BFD packets arrive, but it receives none of ours, so frames to the peer are being lost.";
  return `The peer's BFD session went down (${describeDiagnostic(remote.diagnostic)}), and has not come up again.`;
}
