/** The interface between an attachment circuit with `interworking` and what sets up and mediates its translation. */
import type { InterworkingConfig } from '../../config/config.js';
import type { Interworking } from '../../dataplane/interworking.js';

/** What a restart hands over. Each implementation of {@link Translation} declares its own members. */
export type TranslationState = object;

export interface TranslationDetails {
  kind: InterworkingConfig['kind'];
  /** How frames are sent on a DLCI. */
  encapsulation?: 'ietf' | 'cisco' | undefined;
  /** On Ethernet: the MAC address with which the gateway answers for the far router, and those of the local router. */
  ownMac?: string | undefined;
  routerMac?: { ipv4?: string | undefined; ipv6?: string | undefined } | undefined;
  addresses?: { router: 'local' | 'remote'; address: string; origin: string }[];
  messages?: Record<string, number>;
}

/** It refreshes the circuit's owner whenever its settings for the engine, `localRouter` or `warning` change. */
export interface Translation {
  readonly kind: InterworkingConfig['kind'];
  /** The IPv4 address to signal to the far end. */
  readonly localRouter?: string | undefined;
  readonly warning?: string | undefined;
  readonly details: TranslationDetails;
  /** Takes settings of the same `kind`. */
  configure(config: InterworkingConfig): void;
  /** Takes the carrier in use and the address that its far end has signalled. `follow` must come next. */
  setFarEnd?(carrier: object, signalled: string | undefined): void;
  /** Takes whether frames pass in both directions, and gives the settings for the engine. */
  follow(open: boolean): Interworking;
  fromEquipment(frame: Buffer): void;
  fromFarEnd?(packet: Buffer): void;
  /** Forgets the addresses that were learned. `follow` must come next. */
  forget?(): void;
  save(): TranslationState;
  /** Sends nothing, and does not refresh the owner. */
  restore(state: TranslationState): void;
  close?(): void;
}
