/** A traffic contract as two token buckets, which refill by Bc and by Be in each interval Bc / CIR. */
import type { Contract } from '../../../src/dataplane/dataplane.js';

export class Policer {
  private readonly buckets = { bc: 0, be: 0 };
  private refilledAt = 0;

  constructor(private readonly contract: Contract) {
    Object.assign(this.buckets, { bc: contract.bc, be: contract.be });
  }

  /** `now` is in milliseconds. A frame that is discard eligible already draws on Be first. */
  judge(bits: number, discardEligible: boolean, now: number): 'pass' | 'mark' | 'drop' {
    const { buckets, contract } = this;
    const intervals = ((now - this.refilledAt) / 1000) * (contract.cir && contract.bc ? contract.cir / contract.bc : 1);
    this.refilledAt = now;
    const order = discardEligible ? (['be', 'bc'] as const) : (['bc', 'be'] as const);
    for (const name of order) buckets[name] = Math.min(contract[name], buckets[name] + intervals * contract[name]);
    const drawn = order.find((name) => buckets[name] >= bits);
    if (!drawn) return 'drop';
    buckets[drawn] -= bits;
    return drawn === 'be' && !discardEligible ? 'mark' : 'pass';
  }
}
