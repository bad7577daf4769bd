/** A BGP neighbour as an operator sees it: a session that is up, or down for a reason. */
import { Neighbor } from '../../bgp/neighbor.js';
import type { NeighborConfig } from '../../config/config.js';
import type { Entry } from '../model/collection.js';
import type { Context } from '../model/context.js';
import { disabled } from '../model/reasons.js';
import { Watched } from '../model/watched.js';
import type { Bgp } from './protocol.js';

/** The TCP MD5 key, if the neighbour has one. */
export const keyBytes = ({ secret }: NeighborConfig): Buffer | undefined =>
  secret === undefined ? undefined : Buffer.from(secret, 'hex');

export class BgpNeighbor extends Watched<'bgp'> implements Entry<NeighborConfig> {
  readonly kind = 'bgp';
  readonly core: Neighbor;

  constructor(
    context: Context,
    name: string,
    public config: NeighborConfig,
    private readonly speaker: Bgp,
  ) {
    super(context, name);
    const { timers, random, sockets } = context.platform;
    this.core = new Neighbor({ ...config, id: speaker.id }, timers, random, {
      connect: () => sockets.connect(speaker.addressToward(this.config), this.config, keyBytes(this.config)),
      announcements: () => speaker.announcements,
      stateChanged: () => this.publish(),
      routesChanged: (targets) => speaker.routesChanged(targets),
      notice: (detail) => this.notice(detail),
    });
  }

  open(config: NeighborConfig): void {
    this.update(config);
    this.reset();
  }

  /** After a change, `open` ends the session, so that the state which follows is that of the new settings. */
  close(why: 'removed' | 'changed'): void {
    if (why === 'removed') this.core.stop('peerRemoved');
  }

  update(config: NeighborConfig): void {
    if (config.maxRoutes > this.config.maxRoutes) this.core.refresh();
    this.config = config;
    this.core.settings = { ...config, id: this.speaker.id };
  }

  protected enabledChanged(): void {
    this.reset();
  }

  reset(): void {
    this.core.stop(this.enabled ? 'administrativeReset' : 'administrativeShutdown');
    if (this.enabled) this.core.start();
    this.publish();
  }

  private publish(): void {
    const { session, lastEnding } = this.core;
    const waiting = this.config.passive
      ? ({ reason: 'awaiting-call', detail: 'Waiting for the neighbour to connect.' } as const)
      : ({ reason: 'connecting', detail: 'Opening the session.' } as const);
    if (this.setState(session ? undefined : this.enabled ? (lastEnding ?? waiting) : disabled))
      this.speaker.reviewAll();
  }
}
