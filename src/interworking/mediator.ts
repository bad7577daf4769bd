/**
 * ARP mediation (RFC 6575) for one attachment circuit of an IP pseudowire. It keeps the addresses of the local and the
 * far router, exchanges them with the far end, and leaves the local link's protocols to a {@link Side}.
 *
 * The owner calls `configure` and then `follow`, and again whenever their arguments may have changed. Neither sends
 * anything or calls `changed`, so the owner can read the results at once, before it sets the circuit in the engine.
 */
import type { Timer, Timers } from '../time/timers.js';
import {
  decodeDiscovery,
  type Discovery,
  encodeDiscovery,
  inverseAdvertisement,
  isDiscovery,
  senderAddresses,
  withoutSecureOptions,
} from './discovery.js';
import {
  allHosts,
  announcement,
  likelyNeighbors,
  noAddress,
  probe,
  readSample,
  type Sample,
  spokeProbes,
} from './packets.js';
import { isAssignable, type KnownAddress, type Origin, RouterAddresses } from './router-addresses.js';
import type { MediationCounters, SavedSide, Side, SideOwner } from './side.js';

export interface MediatorEvents {
  sendToEquipment(frame: Buffer): void;
  sendToFarEnd(packet: Buffer): void;
  /** The addresses, or what the side reports, have changed. */
  changed(): void;
}

export interface SavedMediator {
  local: KnownAddress[];
  remote: KnownAddress[];
  side?: SavedSide | undefined;
  counters: MediationCounters;
}

const probesPerSecond = 10;
/** The answer to a probe is accepted until this many later probes have been sent to other addresses. */
const rememberedProbes = 3 * probesPerSecond;
/** How many sources of packets from the far end are kept, and for how many milliseconds. */
const recentSources = { most: 8, time: 10_000 };
/** Announcements are repeated this often in case one is lost, and without end while the far address is unknown. */
const leastAnnouncements = 3;
const longestAnnouncementInterval = 60_000;
/** Guesses are a second apart, since the far engine hands up only two samples a second. */
const guessInterval = 1000;

export class Mediator<S extends Side = Side> implements SideOwner {
  readonly local = new RouterAddresses();
  readonly remote = new RouterAddresses();
  readonly counters: MediationCounters = { answered: 0, probes: 0, refused: 0, malformed: 0 };
  readonly side: S;

  private open = false;
  private signalled: string | undefined;
  /** By address, the time of its latest packet. The oldest comes first. */
  private readonly farSources = new Map<string, number>();
  /** The far addresses of which the side has been told since the circuit came up, or nothing if it has yet to be told. */
  private introduced: readonly KnownAddress[] | undefined;
  /** The two IPv4 addresses in the latest announcement. */
  private announced = '';
  private announcements = 0;
  private guesses: string[] = [];
  /** The targets of the latest probes. The newest comes first. */
  private probed: string[] = [];
  private probeWindow = { start: -Infinity, sent: 0 };
  private reported = '';
  private readonly reviewTimer: Timer;
  private readonly announceTimer: Timer;
  private readonly guessTimer: Timer;

  /** `mark` is the identifier and sequence number of the Echo Replies that the engine hands up. */
  constructor(
    private readonly timers: Timers,
    private readonly mark: number,
    private readonly events: MediatorEvents,
    createSide: (owner: SideOwner) => S,
  ) {
    this.reviewTimer = timers.create(() => this.review());
    this.announceTimer = this.createTimer(() => this.announce());
    this.guessTimer = this.createTimer(() => this.guess());
    this.side = createSide(this);
  }

  get now(): number {
    return this.timers.now;
  }

  /** Sets the addresses that are not learned. */
  configure(local: KnownAddress[], remote: KnownAddress[]): void {
    this.local.fix(local);
    this.remote.fix(remote);
    if (this.signalled) this.learnRemote(this.signalled, 'signalling');
    this.reviewTimer.start(0);
  }

  /** `open` says whether frames pass in both directions, and `signalled` is the address that the far end has signalled. */
  follow(open: boolean, signalled: string | undefined): void {
    if (open === this.open && signalled === this.signalled) return;
    if (signalled !== this.signalled) this.replaceRemote(signalled, 'signalling');
    this.signalled = signalled;
    if (!open) this.stop();
    this.open = open;
    this.reviewTimer.start(0);
  }

  /** The pseudowire leads to another far end now. Call `follow` next. */
  forgetFarEnd(): void {
    this.stop();
    this.remote.forget(() => true);
    this.farSources.clear();
    this.probed = [];
    this.signalled = undefined;
  }

  /** Forgets all that was learned. Call `follow` next. */
  forget(): void {
    this.forgetFarEnd();
    this.local.forget(() => true);
    this.side.restore?.({});
  }

  fromEquipment(frame: Buffer): void {
    this.side.fromEquipment(frame);
    this.review();
  }

  fromFarEnd(packet: Buffer): void {
    if (isDiscovery(packet)) this.receiveDiscovery(packet);
    else {
      const sample = this.readSample(packet);
      if (sample) this.receiveSample(sample);
    }
    this.review();
  }

  stop(): void {
    this.open = false;
    this.introduced = undefined;
    this.announced = '';
    for (const timer of [this.reviewTimer, this.announceTimer, this.guessTimer]) timer.stop();
    this.side.stop?.();
  }

  save(): SavedMediator {
    return { local: this.local.save(), remote: this.remote.save(), side: this.side.save?.(), counters: this.counters };
  }

  /** Call `follow` next. */
  restore({ local, remote, side, counters }: SavedMediator): void {
    this.local.restore(local);
    // A signalled address comes back with the session that signalled it.
    this.remote.restore(remote.filter(({ origin }) => origin !== 'signalling'));
    if (this.signalled) this.learnRemote(this.signalled, 'signalling');
    if (side) this.side.restore?.(side);
    Object.assign(this.counters, counters);
    this.stop();
  }

  createTimer(expire: () => void): Timer {
    return this.timers.create(() => {
      expire();
      this.review();
    });
  }

  readSample(packet: Buffer): Sample | undefined {
    return readSample(packet, this.mark);
  }

  learnLocal(address: string, origin: Origin): void {
    this.farSources.delete(address);
    this.remote.forget((known) => known.address === address && known.origin !== 'signalling');
    if (!this.remote.has(address)) this.local.learn(address, origin);
  }

  provesFar(address: string): boolean {
    if (this.now - (this.farSources.get(address) ?? -Infinity) < recentSources.time)
      this.learnRemote(address, 'traffic');
    return this.remote.has(address);
  }

  probe(source: string, target: string): void {
    this.sendProbe(target, probe(source, target, this.mark));
  }

  probeSpoke(source: string, target: string): void {
    for (const packet of spokeProbes(source, target, this.mark)) this.sendProbe(target, packet);
  }

  private sendProbe(target: string, packet: Buffer): void {
    if (this.now - this.probeWindow.start >= 1000) this.probeWindow = { start: this.now, sent: 0 };
    if (!this.open || this.probeWindow.sent++ >= probesPerSecond) return;
    // A far router that uses Inverse ARP can answer only after it has been told of our router.
    this.announceChange();
    this.counters.probes++;
    this.probed = [target, ...this.probed.filter((each) => each !== target)].slice(0, rememberedProbes);
    this.events.sendToFarEnd(packet);
  }

  seekFarRouter(): void {
    if (this.guessTimer.running || !this.local.ipv4) return;
    this.guesses = likelyNeighbors(this.local.ipv4);
    // The far gateway gets time to answer our announcement, which makes guessing needless.
    this.guessTimer.start(guessInterval / 2);
  }

  sendToEquipment(frame: Buffer): void {
    this.events.sendToEquipment(frame);
  }

  passOn(message: Discovery): void {
    this.events.sendToFarEnd(encodeDiscovery(withoutSecureOptions(message)));
  }

  private learnRemote(address: string, origin: Origin): void {
    // What the far gateway says outweighs what it or the traffic has suggested of our own router.
    if (origin === 'signalling' || origin === 'far-gateway')
      this.local.forget(
        (known) => known.address === address && ['far-gateway', 'link-local', 'probe'].includes(known.origin),
      );
    if (!this.local.has(address)) this.remote.learn(address, origin);
  }

  /** The far gateway names one address, so each that it names replaces the one before. */
  private replaceRemote(address: string | undefined, origin: 'signalling' | 'far-gateway'): void {
    const outdated = origin === 'signalling' && address ? [origin, 'far-gateway'] : [origin];
    this.remote.forget((known) => outdated.includes(known.origin) && known.address !== address);
    if (address) this.learnRemote(address, origin);
  }

  private receiveDiscovery(packet: Buffer): void {
    const message = decodeDiscovery(packet);
    if (!message) {
      this.counters.malformed++;
      return;
    }
    for (const address of senderAddresses(message)) this.learnRemote(address, 'neighbor-discovery');
    if (message.kind !== 'inverseSolicitation' || this.side.carries === 'serial') return this.side.deliver(message);
    const addresses = this.local.of('ipv6');
    if (addresses.length > 0) this.passOn(inverseAdvertisement(message, addresses));
  }

  private receiveSample(sample: Sample): void {
    const { source, knownThere } = sample;
    if (knownThere !== undefined) return this.receiveAnnouncement(source, knownThere);
    if (sample.answersProbe) {
      // Any host beyond the far router can send such a reply, so only one that was asked for counts.
      const asked = this.probed.includes(source) || (this.probed.includes(allHosts) && !this.remote.ipv4);
      if (asked) this.learnRemote(source, 'probe');
      return;
    }
    if (sample.linkLocal) this.learnRemote(source, 'link-local');
    if (isAssignable(source)) {
      this.farSources.delete(source);
      this.farSources.set(source, this.now);
      for (const oldest of this.farSources.keys())
        if (this.farSources.size > recentSources.most) this.farSources.delete(oldest);
    }
    this.side.sampleFromFarEnd?.(sample);
  }

  private receiveAnnouncement(farRouter: string, knownThere: string): void {
    this.replaceRemote(farRouter, 'far-gateway');
    // A router without Inverse ARP never tells its address, but the far router has asked for it by ARP.
    if (!this.local.ipv4 && this.side.carries === 'serial' && !this.remote.has(knownThere))
      this.local.learn(knownThere, 'far-gateway');
    // The far gateway does not know our router, so we announce it again. That announcement names the far router, and
    // therefore calls for no answer in turn.
    if (knownThere === noAddress && this.remote.ipv4) this.announced = '';
  }

  /** Acts on whatever has changed, and tells the owner. */
  private review(): void {
    // The signalled address is refused for as long as the local router has it too.
    if (this.signalled && !this.local.has(this.signalled)) this.remote.learn(this.signalled, 'signalling');
    this.report();
    if (!this.open) return;
    const { introduced } = this;
    const { all } = this.remote;
    if (introduced !== all) {
      this.introduced = all;
      const news = all
        .map(({ address }) => address)
        .filter((each) => !introduced?.some(({ address }) => address === each));
      if (!introduced || news.length > 0) this.side.introduce?.(news);
      this.report();
    }
    this.announceChange();
  }

  private report(): void {
    const { local, remote, side } = this;
    const macs = [side.routerMac?.('ipv4'), side.routerMac?.('ipv6')].map((mac) => mac?.toString('hex'));
    const state = JSON.stringify([local.ipv4, remote.all, macs, side.learning, side.warning]);
    if (state === this.reported) return;
    this.reported = state;
    this.events.changed();
  }

  private announceChange(): void {
    const addresses = `${this.local.ipv4 ?? ''} ${this.remote.ipv4 ?? ''}`;
    if (addresses === this.announced) return;
    this.announced = addresses;
    this.announcements = 0;
    this.announce();
  }

  /** A far end that signals its router's address also understands ours, and needs no announcement. */
  private announce(): void {
    const [local, remote] = [this.local.ipv4, this.remote.ipv4];
    if (!local || this.signalled) return;
    this.events.sendToFarEnd(announcement(local, remote, this.mark));
    if (++this.announcements < leastAnnouncements || !remote)
      this.announceTimer.start(Math.min(longestAnnouncementInterval, 500 * 2 ** this.announcements));
  }

  private guess(): void {
    const [source, target] = [this.local.ipv4, this.guesses.shift()];
    if (!source || !target || this.remote.ipv4) return;
    this.probe(source, target);
    this.guessTimer.start(guessInterval);
  }
}
