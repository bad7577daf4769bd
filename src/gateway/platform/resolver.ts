/**
 * Looks host names up side by side, so that a name whose server is dead delays no other name.
 *
 * Each look-up takes a thread and a socket, so their number is bounded. A name may begin only while fewer than its share
 * of that number are running, and the share depends on how the name fared last time. Names that hang therefore always
 * leave room for new names, and new names leave room for those that are known to answer.
 */
import { addon } from '../../dataplane/addon.js';
import { canonicalAddress } from '../../wire/address.js';
import { Queue } from '../../wire/queue.js';
import type { Resolution } from './platform.js';

type Family = 0 | 4 | 6;
type Done = (resolution: Resolution) => void;
type LookUp = (name: string, family: Family, done: Done) => void;

const shares = { quick: 1, untried: 0.75, slow: 0.25 };
type Reputation = keyof typeof shares;

/** A look-up that takes more milliseconds than this has met a name server that does not answer. */
const slowLookUp = 1000;
/** The reputations are forgotten when there are this many, since reloads may bring new names without end. */
const mostNames = 65_536;

/** Asks the system's resolver, so /etc/hosts and nsswitch.conf apply. */
export const systemLookUp: LookUp = (name, family, done) => {
  try {
    addon().lookUpName(name, family, (answer) => {
      const addresses = [...new Set(answer.addresses.flatMap((address) => canonicalAddress(address) ?? []))];
      done(addresses.length > 0 ? { addresses } : { error: answer.error || 'EINVAL' });
    });
  } catch {
    // No thread could be started.
    setImmediate(done, { error: 'EAGAIN' });
  }
};

export class Resolver {
  /** Who waits for each look-up, by family and name. Those who ask for the same name share one. */
  private readonly askers = new Map<string, Done[]>();
  private readonly reputations = new Map<string, Reputation>();
  private readonly waiting: Record<Reputation, Queue<() => void>> = {
    quick: new Queue(),
    untried: new Queue(),
    slow: new Queue(),
  };
  private running = 0;

  constructor(
    private readonly lookUp: LookUp,
    private readonly mostAtOnce: number,
    private readonly now: () => number,
  ) {}

  resolve(name: string, family: Family, done: Done): void {
    const key = `${family} ${name}`;
    const askers = this.askers.get(key);
    if (askers) return void askers.push(done);
    this.askers.set(key, [done]);
    this.waiting[this.reputations.get(key) ?? 'untried'].push(() => {
      const began = this.now();
      this.lookUp(name, family, (resolution) => this.finish(key, this.now() - began, resolution));
    });
    this.beginWaiting();
  }

  private beginWaiting(): void {
    for (const reputation of ['quick', 'untried', 'slow'] as const) {
      while (this.running < shares[reputation] * this.mostAtOnce) {
        const begin = this.waiting[reputation].shift();
        if (!begin) break;
        this.running++;
        begin();
      }
    }
  }

  private finish(key: string, duration: number, resolution: Resolution): void {
    const askers = this.askers.get(key) ?? [];
    this.askers.delete(key);
    if (this.reputations.size >= mostNames) this.reputations.clear();
    this.reputations.set(key, duration > slowLookUp ? 'slow' : 'quick');
    this.running--;
    this.beginWaiting();
    for (const done of askers) done(resolution);
  }
}
