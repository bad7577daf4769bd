/** A leg of a pseudowire: one carrier, its row in the data plane, and the BFD session that tests it. */
import type { LegRole } from '../../config/config.js';
import type { ChannelMonitor } from '../vccv/monitor.js';
import type { Carrier, StatusSource } from './carrier.js';
import type { Down } from './reasons.js';
import type { LegHealth } from './selection.js';

export class Leg<C extends Carrier = Carrier> {
  constructor(
    /** A reload can change this, when it makes the backup the primary or the reverse. */
    public role: LegRole,
    readonly row: number,
    readonly carrier: C,
    /** Present with `bfd`, until the gateway shuts down. */
    public monitor: ChannelMonitor | undefined,
  ) {}

  /** What takes this leg down. A dead path matters more than what the far end last said of its circuit. */
  get fault(): StatusSource | undefined {
    const { monitor } = this;
    const carrier = (monitor?.passing ? this.carrier.givenThatDataPasses : undefined) ?? this.carrier;
    const reason = carrier.down?.reason;
    if (reason && reason !== 'remote-standby' && reason !== 'remote-circuit-down') return carrier;
    if (monitor?.down) return monitor;
    return reason && carrier;
  }

  get down(): Down<'pseudowire'> | undefined {
    return this.fault?.down;
  }

  get health(): LegHealth {
    const reason = this.down?.reason;
    if (!reason) return 'ready';
    if (reason === 'remote-standby') return this.carrier.farCircuitInactive ? 'remote-inactive' : 'remote-standby';
    return reason === 'remote-circuit-down' ? 'remote-inactive' : 'down';
  }

  /** Whether the leg counts as up only because its far end may have no BFD. Its path may just as well be dead. */
  get untested(): boolean {
    const { monitor } = this;
    return monitor !== undefined && !monitor.down && monitor.details.state === 'down';
  }

  get warning(): string | undefined {
    return this.carrier.warning ?? this.monitor?.warning;
  }
}
