import type { PseudowireConfig } from '../../config/config.js';
import type { CarrierEntry } from '../../dataplane/dataplane.js';
import type { Down } from './reasons.js';

/** The local circuit as a carrier is told of it. `failed` means that the link itself is out. */
export type LocalStatus = 'active' | 'inactive' | 'failed';

/** The half of a pseudowire that leads away from its attachment circuit. */
export interface Carrier {
  /** Why frames cannot reach the far equipment, whatever the state of the local circuit. */
  readonly down: Down<'pseudowire'> | undefined;
  /** Whether {@link down} explains more than a local fault would, because the two ends have failed to agree. */
  readonly failedToSetUp: boolean;
  /** Whether frames may be sent. This can hold while {@link down} does, as when a route is about to return. */
  readonly mayTransmit: boolean;
  /** Whether a VLAN tag stays behind, where the two ends agree on that rather than the configuration. */
  readonly stripsTag?: boolean;
  /** Takes the local circuit's status, never the far end's own, and gives the data plane's entry. */
  update(local: LocalStatus, config: PseudowireConfig): CarrierEntry | undefined;
  /** Starts afresh, or stays down. */
  reset(enabled: boolean): void;
  /** `deleted`: the pseudowire is gone for good, rather than about to come back changed. */
  remove(deleted: boolean): void;
}
