import type { LabelSpace } from '../wire/labels.js';
import type { Bindings } from './bindings.js';
import type { Neighbor } from './neighbor.js';
import { LdpPseudowire, type PwTerms } from './pseudowire.js';
import type { Ending, SessionOptions } from './session.js';

export interface TargetOptions extends SessionOptions {
  /** For TCP MD5. */
  key: Buffer | undefined;
}

export interface TargetOwner {
  changed(): void;
  passed(direction: 'sent' | 'received', pdu: Buffer): void;
}

export type TargetFault = Ending | { reason: 'connecting'; detail: string };

type Tally = Partial<Record<string, number>>;

/** A configured peer: where targeted Hellos go, and the pseudowires that lead there. */
export class Target {
  /** Absent while it cannot be reached. */
  ends: { local: string; remote: string } | undefined;
  enabled = true;
  neighbor: Neighbor | undefined;
  /** After a refusal over a capability we do not call again by ourselves. */
  halted: Ending | undefined;
  readonly pseudowires = new Map<number, LdpPseudowire>();
  readonly counters: { sent: Tally; received: Tally } = { sent: {}, received: {} };

  private bindings: Bindings | undefined;

  constructor(
    public options: TargetOptions,
    private readonly labels: LabelSpace,
    private readonly owner: TargetOwner,
  ) {}

  get fault(): TargetFault | undefined {
    const { neighbor, halted } = this;
    if (this.bindings) return undefined;
    if (halted) return { ...halted, detail: `${halted.detail} Correct that, then reset the peer.` };
    if (!neighbor) {
      const detail = `No targeted Hello has come from ${this.ends?.remote ?? 'the peer'}. It must name ${this.ends?.local ?? 'us'} as its peer, and UDP port 646 must pass.`;
      return { reason: 'no-answer', detail };
    }
    const waiting = `Waiting for ${neighbor.remote} to connect. If this lasts, check TCP port 646 and the secret.`;
    return neighbor.lastEnding ?? { reason: 'connecting', detail: neighbor.active ? 'Opening the session.' : waiting };
  }

  /** Whether Hellos pass and TCP does not, as when the peer lacks our key. */
  get doubtsKey(): boolean {
    const { neighbor, options, fault } = this;
    if (!options.key || !neighbor) return false;
    return fault?.reason === (neighbor.active ? 'no-answer' : 'connecting');
  }

  add(terms: PwTerms, changed: () => void): LdpPseudowire {
    const pseudowire = new LdpPseudowire(terms, this.labels, changed);
    this.pseudowires.set(terms.id, pseudowire);
    pseudowire.use(this.bindings);
    return pseudowire;
  }

  remove(pseudowire: LdpPseudowire): void {
    pseudowire.reset(false);
    this.pseudowires.delete(pseudowire.terms.id);
  }

  follow(neighbor: Neighbor | undefined): void {
    const news = neighbor?.bindings !== this.bindings;
    this.neighbor = neighbor;
    this.bindings = neighbor?.bindings;
    if (this.bindings) this.halted = undefined;
    // The peer's state changes first on the way down and last on the way up, so that no old label is ever used.
    if (!this.bindings) this.owner.changed();
    if (news) for (const pseudowire of this.pseudowires.values()) pseudowire.use(this.bindings);
    if (news && this.bindings) this.owner.changed();
  }

  passed(direction: 'sent' | 'received', pdu: Buffer, names: string[]): void {
    const tally = this.counters[direction];
    for (const name of names) tally[name] = (tally[name] ?? 0) + 1;
    this.owner.passed(direction, pdu);
  }
}
