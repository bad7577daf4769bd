/**
 * Decides what the engine does with frames that are too large for one path. It tests the path only while such frames
 * occur, so a path without them costs no timer and no packet.
 */
import type { Path } from '../../dataplane/dataplane.js';
import type { Platform, Route } from '../platform/platform.js';
import { canExceed, type Effort, type Pinger, SizeTest, type TestedPath, type Verdict } from './size-test.js';

/** The last verdict on a path. `framewire restart` hands it over, so every later release must read this shape. */
export interface PathRecord {
  verdict: Verdict;
  /** When the test ended, in milliseconds since 1970. */
  time: number;
  /** Stands for the route that was tested. */
  route: string;
}

export interface WatchOwner {
  /** The path as it is now. It gives nothing while the path is down, or if it never sends fragments. */
  testedPath(): TestedPath | undefined;
  /** The path must be set in the engine again, with the new {@link FragmentWatch.settings}. */
  settingsChanged(): void;
  /** A test has found something new. */
  announce(detail: string): void;
}

/**
 * At 10% loss in each direction a fragmented ping fails one time in three, and eight in a row fail once in 5,000 tests.
 * The last attempts wait longer, for slow lines. Two answers are needed, since L2TP's answers all look alike, and a late
 * answer to an earlier ping could pass for one.
 */
const effort: Effort = {
  first: { attempts: 3, timeout: 1000 },
  leastTimeout: 120,
  attempts: [1, 1, 1, 1, 1, 1, 2, 4],
  answers: 2,
};

/** Milliseconds for which a verdict stands. A firewall that begins to drop fragments stalls TCP until the next test. */
const lifetimes = { 'fragments-pass': 20_000, 'fragments-dropped': 60_000, 'smaller-mtu': 120_000 };
/** After a test without an answer, the wait for the next doubles from the first figure to the second. */
const retry = { first: 5000, longest: 60_000 };

export const pingerNames: Record<Pinger['by'], string> = {
  'control-connection': 'pings on the L2TP control connection',
  vccv: 'VCCV pings',
  'icmp-echo': 'ICMP echo',
};

function explain(verdict: Verdict): string {
  switch (verdict.kind) {
    case 'fragments-pass':
      return 'The path passes IP fragments, so large frames are sent in fragments.';
    case 'fragments-dropped':
      return 'The path drops IP fragments. A large IP packet is now fragmented inside its frame, or its sender gets ICMP "too big". Other large frames are lost.';
    case 'smaller-mtu':
      return `The path silently drops packets of more than ${verdict.largest} octets, so IP senders are now told to keep to that figure. Other large frames are lost. Mend the path, or set path-mtu: ${verdict.largest}. Under IPsec, lower the MTU of the route instead.`;
    case 'unknown':
      return 'It is not known whether the path passes IP fragments, because no ping of a chosen size is answered. Large frames are sent in fragments, and TCP senders also get ICMP "too big".';
  }
}

export class FragmentWatch {
  record: PathRecord | undefined;

  private route = '';
  private test: SizeTest | undefined;
  /** No test begins before this time. */
  private nextTestAt = 0;
  /** Tests in a row that have had no answer. */
  private unanswered = 0;

  constructor(
    private readonly platform: Platform,
    private readonly owner: WatchOwner,
  ) {}

  /** The largest packet that passes, if a test has found that to be less than the supposed MTU. */
  get measuredMtu(): number | undefined {
    const verdict = this.record?.verdict;
    return verdict?.kind === 'smaller-mtu' ? verdict.largest : undefined;
  }

  /** What the last test found, in words. */
  get detail(): string | undefined {
    return this.record && explain(this.record.verdict);
  }

  /** The same, if the path is known to lose large packets. */
  get warning(): string | undefined {
    const kind = this.record?.verdict.kind;
    return kind === 'fragments-dropped' || kind === 'smaller-mtu' ? this.detail : undefined;
  }

  /** What the verdict changes in the engine's path. Before the first test it changes nothing. */
  get settings(): Partial<Pick<Path, 'oversize' | 'measuredMtu'>> {
    const verdict = this.record?.verdict;
    switch (verdict?.kind) {
      case undefined:
      case 'fragments-pass':
        return {};
      case 'fragments-dropped':
        return { oversize: 'avoid' };
      case 'smaller-mtu':
        // Some firewalls drop only large ICMP. Data may then pass well, so no frame is refused on that evidence.
        return { oversize: verdict.by === 'icmp-echo' ? 'advise' : 'avoid', measuredMtu: verdict.largest };
      case 'unknown':
        return { oversize: 'advise' };
    }
  }

  /**
   * Takes the path's present route, and the settings that bear on a verdict. If they are not the ones that were tested,
   * the verdict is forgotten, and the next large frame starts a test. Returns whether {@link settings} may have changed.
   */
  follow(remote: string, route: Route, ...settings: (string | number | boolean)[]): boolean {
    // A route that is gone for a moment usually comes back as it was.
    if ('error' in route) return false;
    const present = [remote, route.source, route.interface, route.mtu, ...settings].join(' ');
    if (present === this.route) return false;
    this.route = present;
    return this.forget();
  }

  /** The operator has reset the path's owner, so the next large frame starts a test. */
  reset(): void {
    if (this.forget()) this.owner.settingsChanged();
  }

  /** The engine has met a frame that does not fit into one packet, or `doctor` suspects the path. */
  oversize(): void {
    const { timers } = this.platform;
    if (this.test || timers.now < this.nextTestAt) return;
    const path = this.owner.testedPath();
    if (path && canExceed(path.mtu)) this.test = new SizeTest(timers, path, effort, (verdict) => this.judge(verdict));
  }

  /** Takes another process's verdict if it is about the present route, and returns whether it is. */
  restore(record: PathRecord | undefined): boolean {
    if (record?.route !== this.route) return false;
    this.record = record;
    this.owner.settingsChanged();
    return true;
  }

  stop(): void {
    this.test?.cancel();
    this.test = undefined;
  }

  /** Returns whether there was a verdict. */
  private forget(): boolean {
    const { record } = this;
    this.stop();
    this.record = undefined;
    this.nextTestAt = this.unanswered = 0;
    return record !== undefined;
  }

  private judge(verdict: Verdict): void {
    const { platform, record, detail } = this;
    this.test = undefined;
    if (verdict.kind === 'unknown') {
      this.nextTestAt = platform.timers.now + Math.min(retry.first * 2 ** this.unanswered++, retry.longest);
      // An outage says nothing new. Only "fragments pass" is given up in time, since it alone can stall TCP if wrong.
      if (this.warning || (record && this.unanswered === 1)) return;
    } else {
      this.unanswered = 0;
      this.nextTestAt = platform.timers.now + lifetimes[verdict.kind];
    }
    this.record = { verdict, time: platform.wallTime(), route: this.route };
    const news = explain(verdict);
    if (news === detail && verdict.kind !== 'smaller-mtu') return;
    this.owner.settingsChanged();
    // A path that passes fragments is the usual case, and is worth a line only after it was found wanting.
    if (news !== detail && (record || verdict.kind !== 'fragments-pass')) this.owner.announce(news);
  }
}
