/**
 * Finds paths that drop IP fragments. Such a path passes signalling and small frames, so everything is up, and yet it
 * loses every full-size frame that is sent in fragments. This is the only check that sends packets: a few pings to each
 * peer that is up, and to each gateway of a VPLS.
 */
import type { Gateway } from '../../gateway/gateway.js';
import type { AnyPeer } from '../../gateway/kinds.js';
import { type FragmentWatch, pingerNames, type WatchOwner } from '../../gateway/paths/fragment-watch.js';
import {
  canExceed,
  type Effort,
  excess,
  SizeTest,
  type TestedPath,
  type Verdict,
} from '../../gateway/paths/size-test.js';
import type { BusyTargets } from '../ping/probes.js';
import type { Finding } from './finding.js';

const check = 'fragments';
const pathsAtOnce = 32;
/** No path's test begins later than this many milliseconds after the first, so that `doctor` stays quick. */
const startWindow = 1500;
/** At 5% loss, three large pings in a row are lost by chance about once in 300 runs. */
const effort: Effort = { first: { attempts: 1, timeout: 1500 }, leastTimeout: 400, attempts: [1, 1, 1], answers: 1 };

/** The path to a peer, or to a gateway of a VPLS. */
interface Subject extends Pick<WatchOwner, 'testedPath'> {
  /** The peer's name, or the gateway's address. */
  name: string;
  /** The subject of its findings. */
  title: string;
  fragments: FragmentWatch;
  peer?: AnyPeer;
}

/** The paths that are up and may carry fragments. */
function subjectsOf({ peers, bgp }: Gateway): Subject[] {
  const ofPeers = Array.from(peers.values(), (peer): Subject => {
    const { name, fragments } = peer;
    return {
      name,
      title: `peer ${name}`,
      fragments,
      peer,
      testedPath: () => (peer.down ? undefined : peer.testedPath()),
    };
  });
  const ofVpls = [...bgp.instances.values()].flatMap((vpls) =>
    vpls.nextHops.all.map((hop): Subject => {
      const { remote } = hop.spec;
      const title = `VPLS instance ${vpls.name}, gateway ${remote}`;
      return { name: remote, title, fragments: hop.fragments, testedPath: () => hop.testedPath() };
    }),
  );
  return [...ofPeers, ...ofVpls].filter((each) => canExceed(each.testedPath()?.mtu ?? Infinity));
}

type Trouble = Extract<Verdict, { kind: 'fragments-dropped' | 'smaller-mtu' }>;

function explain({ name, peer }: Subject, { mtu }: TestedPath, verdict: Trouble): string {
  const method = `This was tested by ${pingerNames[verdict.by]}.`;
  if (verdict.kind === 'fragments-dropped')
    return `A ping of ${mtu} octets is answered, and one of ${mtu + excess} octets, which leaves in fragments, is not. The path seems to drop IP fragments. IP senders are then told to send smaller packets, but other large frames are lost. Let fragments through its firewalls, set clamp-mss, or lower the MTU of the equipment. ${method}`;
  const { largest, by } = verdict;
  const remedy = peer
    ? `Set path-mtu: ${largest}. Under IPsec, lower the MTU of the route instead.`
    : `Give the route to ${name} an MTU of ${largest}.`;
  const confirmation =
    by === 'control-connection' ? `To measure it again: framewire ping peer ${name} --size 500-${mtu}` : method;
  return `A ping of ${largest} octets is answered, and a larger one is not, although the path MTU is said to be ${mtu}. ${remedy} ${confirmation}`;
}

const skipReasons = {
  unanswered: 'A ping was not answered, or could not be sent now.',
  'cannot-ping':
    'ICMP echo gave no answer or could not be used. Any other ping of a chosen size needs an L2TP control connection, or a pseudowire with "bfd".',
  'out-of-time': 'There was no time left. Run doctor again: it begins with the peers that it left out.',
  'not-asked': 'Pings were turned off.',
};

/** The findings of one run. */
class Results {
  passed = 0;

  private readonly warnings: Finding[] = [];
  private readonly skipped = new Map<keyof typeof skipReasons, string[]>();

  warn({ title }: Subject, detail: string, seen?: number): void {
    this.warnings.push({ check, subject: title, result: 'warning', detail, ...(seen === undefined ? {} : { seen }) });
  }

  /** If the daemon's own test has found a fault in the path, that is reported instead. */
  skip(why: keyof typeof skipReasons, subject: Subject): void {
    const { warning, record } = subject.fragments;
    if (warning) this.warn(subject, warning, record?.time);
    else if (!this.skipped.get(why)?.push(subject.name)) this.skipped.set(why, [subject.name]);
  }

  get findings(): Finding[] {
    const { passed } = this;
    const unchecked = [...this.skipped].map(([why, all]): Finding => {
      const names = all.slice(0, 3);
      const others = all.length > names.length ? ` and ${all.length - names.length} more` : '';
      const detail = `It is not known whether IP fragments reach ${names.join(', ')}${others}. ${skipReasons[why]}`;
      return { check, result: 'not-checked', detail };
    });
    const detail = `IP fragments reach ${passed} ${passed === 1 ? 'peer' : 'peers'}.`;
    return [...this.warnings, ...(passed > 0 ? [{ check, result: 'ok', detail } as const] : []), ...unchecked];
  }
}

export class FragmentCheck {
  private readonly testedAt = new WeakMap<FragmentWatch, number>();
  /** Those who wait for the run that is under way. They share it, so that many clients cause no more pings than one. */
  private readonly waiting: ((findings: Finding[]) => void)[] = [];

  constructor(
    private readonly gateway: Gateway,
    private readonly busy: BusyTargets,
  ) {}

  /** What to report in place of a run. */
  skip(): Finding[] {
    const results = new Results();
    for (const subject of subjectsOf(this.gateway)) results.skip('not-asked', subject);
    return results.findings;
  }

  run(done: (findings: Finding[]) => void): void {
    if (this.waiting.push(done) > 1) return;
    const { timers } = this.gateway.platform;
    const deadline = timers.now + startWindow;
    const lastTested = ({ fragments }: Subject) => this.testedAt.get(fragments) ?? -1;
    // The queue is taken from its end, where the paths stand that have waited longest for a test.
    const queue = subjectsOf(this.gateway).sort((one, other) => lastTested(other) - lastTested(one));
    const results = new Results();
    let running = 0;
    const ended = () => {
      running--;
      startMore.start(0);
    };
    const startMore = timers.create(() => {
      for (let subject; running < pathsAtOnce && (subject = queue.pop());) {
        if (timers.now > deadline) results.skip('out-of-time', subject);
        else if (this.start(subject, results, ended)) running++;
      }
      if (running > 0) return;
      for (const each of this.waiting.splice(0)) each(results.findings);
    });
    startMore.start(0);
  }

  /** Returns whether a test has begun. If so, `ended` is called when its result has been noted. */
  private start(subject: Subject, results: Results, ended: () => void): boolean {
    const { timers } = this.gateway.platform;
    const path = subject.testedPath();
    // A control connection has room for one ping at a time.
    const target = path?.pingers.some(({ by }) => by === 'control-connection') ? subject.peer : undefined;
    if (!path || (target && this.busy.has(target))) {
      results.skip('unanswered', subject);
      return false;
    }
    this.testedAt.set(subject.fragments, timers.now);
    if (target) this.busy.add(target);
    new SizeTest(timers, path, effort, (verdict) => {
      if (target) this.busy.delete(target);
      if (verdict.kind === 'fragments-pass') results.passed++;
      else if (verdict.kind !== 'unknown') {
        results.warn(subject, explain(subject, path, verdict));
        // The daemon's own test is more thorough. Running it now spares the first large frame the wait.
        subject.fragments.oversize();
      } else results.skip(path.pingers.every(({ by }) => by === 'icmp-echo') ? 'cannot-ping' : 'unanswered', subject);
      ended();
    });
    return true;
  }
}
