/**
 * Finds paths that drop IP fragments. Such a path passes signalling and small frames, so everything is up, and yet it
 * loses every full-size frame. This is the only check that sends packets: a few pings to each peer that is up.
 */
import type { Gateway } from '../../gateway/gateway.js';
import type { AnyPeer } from '../../gateway/kinds.js';
import { pingLimits } from '../ping/limits.js';
import { type BusyTargets, type PingTarget, probeOf } from '../ping/probes.js';
import type { Finding } from './finding.js';

const check = 'fragments';
const peersAtOnce = 32;
/** No peer's test begins later than this many milliseconds after the first, so that `doctor` stays quick. */
const startWindow = 1500;
/** How long the smallest ping may take. Larger ones get twice the time that it took, and at least `leastTimeout`. */
const firstTimeout = 1500;
const leastTimeout = 400;
/** At 5% loss, so many large pings in a row are lost by chance about once in 300 runs. */
const attempts = 3;
/** By how many octets the large ping exceeds the path MTU. */
const excess = 100;
/** More than the tunnel's headers around a VCCV ping. */
const tunnelOverhead = 80;

type Outcome = 'passed' | 'unanswered' | { finding: Finding };
/** Yields each ping to send, and is told its round-trip time if it was answered. */
type Test<Result> = Generator<{ size: number | undefined; timeout: number }, Result, number | undefined>;

function* answered(size: number, timeout: number): Test<boolean> {
  for (let attempt = 0; attempt < attempts; attempt++) if ((yield { size, timeout }) !== undefined) return true;
  return false;
}

function* testPath(peer: AnyPeer, target: PingTarget, mtu: number): Test<Outcome> {
  const roundTrip = yield { size: undefined, timeout: firstTimeout };
  if (roundTrip === undefined) return 'unanswered';
  const timeout = Math.max(leastTimeout, 2 * roundTrip);
  if (yield* answered(mtu + excess, timeout)) return 'passed';
  const whole = target === peer ? mtu : mtu - tunnelOverhead;
  const wholePasses = yield* answered(whole, timeout);
  // A path that has just failed altogether proves nothing about sizes.
  if (!wholePasses && (yield { size: undefined, timeout }) === undefined) return 'unanswered';
  const detail = wholePasses
    ? `A ping of ${whole} octets is answered, and one of ${mtu + excess} octets, which leaves in fragments, is not. The path seems to drop IP fragments, and with them large frames. Let fragments through its firewalls, or lower the MTU of the equipment.`
    : `A small ping is answered, and one of ${whole} octets is not, although the path MTU is said to be ${mtu}. Set path-mtu to the size that this finds: framewire ping ${target.kind} ${target.name} --size 500-${whole}`;
  return { finding: { check, subject: `peer ${peer.name}`, result: 'warning', detail } };
}

/** The peer itself if it has an L2TP control connection, and otherwise one of its pseudowires that has VCCV. */
function targetFor(gateway: Gateway, peer: AnyPeer): PingTarget | undefined {
  if (peer.signalling === 'l2tp' && peer.control) return peer;
  for (const { name, down, inUse } of peer.circuits.values()) {
    if (!down && inUse?.carrier.peer === peer && inUse.monitor) return gateway.pseudowires.get(name);
  }
  return undefined;
}

/** Whether large frames are sent to this peer in fragments. */
const getsFragments = ({ down, config, pathMtu = Infinity }: AnyPeer) =>
  !down &&
  !config.dontFragment &&
  !(config.signalling === 'ldp' && config.mpls === 'ethernet') &&
  pathMtu + excess <= pingLimits.size.most;

const skipReasons = {
  unanswered: 'A ping was not answered, or could not be sent now.',
  'cannot-ping': 'A ping of a chosen size needs an L2TP control connection, or a pseudowire with "bfd".',
  'out-of-time': 'There was no time left. Run doctor again: it begins with the peers that it left out.',
  'not-asked': 'Pings were turned off.',
};

function summary(passed: number, skipped: Map<keyof typeof skipReasons, AnyPeer[]>): Finding[] {
  const findings = [...skipped].map(([why, peers]): Finding => {
    const names = peers.slice(0, 3).map(({ name }) => name);
    const others = peers.length > names.length ? ` and ${peers.length - names.length} more` : '';
    const detail = `It is not known whether IP fragments reach ${names.join(', ')}${others}. ${skipReasons[why]}`;
    return { check, result: 'not-checked', detail };
  });
  const detail = `IP fragments reach ${passed} ${passed === 1 ? 'peer' : 'peers'}.`;
  return passed > 0 ? [{ check, result: 'ok', detail }, ...findings] : findings;
}

export class FragmentCheck {
  private readonly testedAt = new WeakMap<AnyPeer, number>();
  /** Those who wait for the run that is under way. They share it, so that many clients cause no more pings than one. */
  private waiting: ((findings: Finding[]) => void)[] = [];

  constructor(
    private readonly gateway: Gateway,
    private readonly busy: BusyTargets,
  ) {}

  /** What to report in place of a run. */
  skip(): Finding[] {
    const peers = [...this.gateway.peers.values()].filter(getsFragments);
    return peers.length > 0 ? summary(0, new Map([['not-asked', peers]])) : [];
  }

  run(done: (findings: Finding[]) => void): void {
    if (this.waiting.push(done) > 1) return;
    const { gateway, testedAt } = this;
    const { timers } = gateway.platform;
    const deadline = timers.now + startWindow;
    const lastTested = (peer: AnyPeer) => testedAt.get(peer) ?? -1;
    // The queue is taken from its end, where the peers stand that have waited longest for a test.
    const queue = [...gateway.peers.values()].filter(getsFragments).sort((a, b) => lastTested(b) - lastTested(a));
    const findings: Finding[] = [];
    const skipped = new Map<keyof typeof skipReasons, AnyPeer[]>();
    const skip = (why: keyof typeof skipReasons, peer: AnyPeer) =>
      skipped.get(why)?.push(peer) ?? skipped.set(why, [peer]);
    let [running, passed] = [0, 0];

    const startMore = timers.create(() => {
      for (let peer; running < peersAtOnce && (peer = queue.pop());) start(peer);
      if (running > 0) return;
      for (const each of this.waiting.splice(0)) each([...findings, ...summary(passed, skipped)]);
    });
    const start = (peer: AnyPeer) => {
      const target = targetFor(gateway, peer);
      if (!target || !peer.pathMtu) return void skip('cannot-ping', peer);
      if (timers.now > deadline) return void skip('out-of-time', peer);
      if (this.busy.has(target)) return void skip('unanswered', peer);
      running++;
      testedAt.set(peer, timers.now);
      this.drive(target, testPath(peer, target, peer.pathMtu), (outcome) => {
        if (outcome === 'passed') passed++;
        else if (outcome === 'unanswered') skip(outcome, peer);
        else findings.push(outcome.finding);
        running--;
        startMore.start(0);
      });
    };
    startMore.start(0);
  }

  /** Sends the pings that `test` asks for, one after another. */
  private drive(target: PingTarget, test: Test<Outcome>, done: (outcome: Outcome) => void): void {
    const probe = probeOf(this.gateway, target);
    const end = (outcome: Outcome) => {
      this.busy.delete(target);
      done(outcome);
    };
    const step = (roundTrip?: number) => {
      const next = test.next(roundTrip);
      if (next.done) end(next.value);
      else if (probe(next.value.size, next.value.timeout, step) !== undefined) end('unanswered');
    };
    this.busy.add(target);
    step();
  }
}
