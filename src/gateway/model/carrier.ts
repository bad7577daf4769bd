/**
 * A carrier is the half of a pseudowire that leads away from its attachment circuit: an L2TPv3 session, a pair of MPLS
 * labels, or another circuit of this gateway.
 */
import type { CarrierConfig, PseudowireConfig } from '../../config/config.js';
import type { CarrierEntry } from '../../dataplane/dataplane.js';
import type { VccvAgreement } from '../../wire/vccv.js';
import type { Platform } from '../platform/platform.js';
import type { Peer } from './peer.js';
import type { Attachment } from './attachment.js';
import type { Down } from './reasons.js';
import type { Translation } from './translation.js';

/** The local circuit as a carrier is told of it. `failed` means that the port's link itself is out. */
export type LocalStatus = 'active' | 'inactive' | 'failed';

/** Something that can take a pseudowire down. */
export interface StatusSource {
  readonly down: Down<'pseudowire'> | undefined;
  /**
   * Whether `down` is shown even while the local circuit is down too. That is so when the two ends have failed to
   * agree, since mending the local circuit would not bring the pseudowire up.
   */
  readonly outranksCircuit: boolean;
}

/** What BFD needs to know of a carrier that is set up. */
export interface ChannelEnds {
  /** The session ID or label that we receive on. BFD starts afresh when it changes. */
  identity: number;
  /** Absent if the two ends have no VCCV in common. */
  agreement: VccvAgreement | undefined;
  local: string;
  remote: string;
}

/** Its `down` says why frames cannot reach the far equipment, whatever the state of the local circuit. */
export interface Carrier extends StatusSource {
  readonly kind: CarrierConfig['kind'];
  /** Absent for local switching. */
  readonly peer: Peer | undefined;
  /** With local switching: why the other circuit is not known to work, although `down` lets frames pass. */
  readonly unconfirmed?: Down<'pseudowire'> | undefined;
  /** Whether frames may be sent. This can hold while it is down, for example while a route is about to return. */
  readonly mayTransmit: boolean;
  /** Whether a VLAN tag is left behind, where the two ends negotiate that. Otherwise the configuration decides. */
  readonly stripsTag?: boolean;
  /** Something amiss that does not take the pseudowire down. */
  readonly warning?: string | undefined;
  /** With local switching, the row of the other circuit in the data plane. */
  readonly farRow?: number;
  /** With local switching: the other circuit. */
  readonly far?: Attachment;
  /** With local switching and `interworking`, what translates for the other circuit. */
  readonly farTranslation?: Translation | undefined;
  /** Whether the far circuit is inactive, where `down` can say only that the far end is in standby. */
  readonly farCircuitInactive?: boolean;
  /** The carrier's status for when BFD proves that data passes, so that the silence of control messages does not count. */
  readonly givenThatDataPasses?: StatusSource;
  /** The far router's IPv4 address, if the far end of an IP pseudowire has signalled it. A change refreshes the pseudowire. */
  readonly farRouter?: string | undefined;
  /** Takes the local router's IPv4 address on an IP pseudowire. It is signalled now, or when the carrier is set up. */
  announceRouter?(address: string | undefined): void;
  /** Gives nothing until the carrier is set up. */
  channelEnds?(platform: Platform): ChannelEnds | undefined;
  /**
   * Takes the local circuit's status, never the far end's own, and whether we hold this carrier in standby. Gives the
   * entry for the data plane.
   */
  update(local: LocalStatus, config: PseudowireConfig, standby: boolean): CarrierEntry | undefined;
  /** Takes settings that have changed in place. */
  reconfigure?(config: PseudowireConfig): void;
  /** Passes on the port's line errors, if the protocol has a message for them. */
  reportLineErrors?(overruns: number, damaged: number): void;
  /** Ends what was negotiated. If `enabled`, negotiation then begins again. */
  reset(enabled: boolean): void;
  /** `deleted` means that the pseudowire is gone for good, rather than about to come back changed. */
  remove(deleted: boolean): void;
}
