/** The session IDs on which this host receives, for all peers, signalled and static alike. */
import { type Random, unusedId } from '../wire/random.js';
import type { Session } from './session.js';

export class SessionIds {
  private readonly holders = new Map<number, Session | 'static'>();
  serialNumber = 0;

  constructor(private readonly random: Random) {}

  /** An ID that nothing holds, for a CDN that refuses a session. */
  unused(): number {
    return unusedId(this.random, this.holders);
  }

  /** `id` is given for a session that another process has handed over. */
  allocate(session: Session, id = this.unused()): number {
    this.holders.set(id, session);
    return id;
  }

  /** Takes an ID for a static session. A signalled session that happened to draw it starts again with another. */
  reserve(id: number): void {
    this.find(id)?.reset();
    this.holders.set(id, 'static');
  }

  release(id: number, holder: Session | 'static'): void {
    if (this.holders.get(id) === holder) this.holders.delete(id);
  }

  find(id: number): Session | undefined {
    const holder = this.holders.get(id);
    return holder === 'static' ? undefined : holder;
  }

  nextSerialNumber(): number {
    return (this.serialNumber = (this.serialNumber + 1) >>> 0);
  }
}
