/** The gateway's kind of port. It keeps what `follow-pseudowire` does to a link from counting as a fault of the port. */
import type { Fault } from '../dataplane/dataplane.js';
import type { AnyLine } from './kinds.js';
import { Port } from './model/port.js';
import type { Down } from './model/reasons.js';
import type { LinkFollower } from './lines/link-follower.js';

export class FollowingPort extends Port<AnyLine> {
  /** While the link is held down, each pseudowire gives the reason for that, and does not point back at the port. */
  override get circuitUnconfirmed(): Down<'pseudowire'> | undefined {
    return this.follower?.holding ? undefined : super.circuitUnconfirmed;
  }

  private get follower(): LinkFollower | undefined {
    return this.line?.carries === 'ethernet' ? this.line.follower : undefined;
  }

  override linkChanged(fault: Fault | undefined, row = this.row): void {
    const follower = row === this.row ? this.follower : undefined;
    super.linkChanged(follower ? follower.linkChanged(fault) : fault, row);
  }
}
