import type { PseudowireConfig } from '../../config/config.js';
import type { SessionObserver } from '../../l2tp/session.js';
import { Attachment, type AttachmentOwner } from './attachment.js';
import type { Carrier } from './carrier.js';
import { SignalledCarrier } from '../l2tp/carriers.js';

import { LocalCarrier } from './local-carrier.js';
import type { Peer } from './peer.js';
import type { Port } from './port.js';
import { disabled } from './reasons.js';
import { type Context, Watched } from './watched.js';

export interface Directory {
  port(name: string): Port;
  peer(name: string): Peer;
}

/** Joins an attachment circuit to a carrier, and tells each the other's status. */
export class Pseudowire extends Watched<'pseudowire'> implements AttachmentOwner, SessionObserver {
  readonly kind = 'pseudowire';
  /** Absent only in the middle of a reload. */
  halves: { attachment: Attachment; carrier: Carrier; peer: Peer | undefined } | undefined;
  /** Something amiss that does not take the pseudowire down. */
  warning: string | undefined;

  constructor(
    context: Context,
    name: string,
    public config: PseudowireConfig,
  ) {
    super(context, name);
  }

  /** Its rows in the data plane: its own circuit's, then with local switching the other's. */
  get rows(): number[] {
    if (!this.halves) return [];
    const { attachment, carrier } = this.halves;
    return carrier instanceof LocalCarrier ? [attachment.row, carrier.far.row] : [attachment.row];
  }

  attach(config: PseudowireConfig, directory: Directory): void {
    this.config = config;
    const attachment = new Attachment(this.context, directory.port(config.port), config, this);
    if (config.carrier.kind === 'local') {
      const { to } = config.carrier;
      const far = new Attachment(this.context, directory.port(to.port), to, this);
      this.halves = { attachment, carrier: new LocalCarrier(attachment, far), peer: undefined };
    } else {
      const peer = directory.peer(config.carrier.peer);
      this.halves = { attachment, carrier: peer.carry(this, config), peer };
    }
    if (!this.enabled) this.halves.carrier.reset(false);
    this.refresh();
  }

  /** Takes a configuration with the same circuit and carrier. */
  update(config: PseudowireConfig): void {
    this.config = config;
    if (this.halves?.carrier instanceof SignalledCarrier) this.halves.carrier.session.setPolicy(config.policy);
    this.refresh();
  }

  detach(deleted: boolean): void {
    if (!this.halves) return;
    const { attachment, carrier, peer } = this.halves;
    this.halves = undefined;
    peer?.release(this, attachment.row);
    carrier.remove(deleted);
    attachment.remove();
  }

  setEnabled(enabled: boolean): void {
    if (enabled === this.enabled) return;
    this.enabled = enabled;
    this.reset();
  }

  reset(): void {
    this.halves?.carrier.reset(this.enabled);
    this.refresh();
  }

  refresh(): void {
    if (!this.halves) return;
    const { attachment, carrier } = this.halves;
    const local = this.enabled ? attachment.down : disabled;
    const status = !local ? 'active' : attachment.port.linkFault ? 'failed' : 'inactive';
    attachment.forward({
      carrier: carrier.update(status, this.config),
      toCarrier: !local && carrier.mayTransmit,
      toPort: !local,
      contract: this.config.contract,
      stripTag: carrier.stripsTag ?? this.config.stripTag,
    });
    const far = carrier.down;
    attachment.reportFarEnd(this.enabled && !far);
    this.setState(this.enabled && carrier.failedToSetUp ? far : (local ?? far));
  }

  sessionChanged(): void {
    this.refresh();
    const session = this.halves?.carrier instanceof SignalledCarrier ? this.halves.carrier.session : undefined;
    const [ours, theirs] = [session?.terms.mtu, session?.call?.remoteMtu];
    const warning =
      ours && theirs && ours !== theirs ? `The peer's interface MTU is ${theirs}, ours is ${ours}.` : undefined;
    if (warning && warning !== this.warning) this.notice(warning);
    this.warning = warning;
  }

  lineErrors(overruns: number, damaged: number): void {
    if (this.halves?.carrier instanceof SignalledCarrier) this.halves.carrier.session.reportErrors(overruns, damaged);
  }
}
