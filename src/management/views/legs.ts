/** The part of `status` that says how the two legs of a pseudowire with a backup stand. */
import type { CarrierConfig } from '../../config/config.js';
import { carrierOf } from '../../config/legs.js';
import type { Leg } from '../../gateway/model/leg.js';
import type { Pseudowire } from '../../gateway/model/pseudowire.js';

/** Where a carrier leads. */
export const farEndOf = (carrier: CarrierConfig) => ({
  carrier: carrier.kind,
  peer: carrier.kind === 'local' ? undefined : carrier.peer,
  id: 'terms' in carrier ? carrier.terms.id : undefined,
});

/** `standby` means that the leg could take over, whichever end holds it back. */
export function legState({ selection, inUse }: Pseudowire, leg: Leg): 'active' | 'standby' | 'inactive' | 'down' {
  switch (selection?.health[leg.role] ?? leg.health) {
    case 'ready':
      return leg === inUse ? 'active' : 'standby';
    case 'remote-standby':
      return 'standby';
    case 'remote-inactive':
      return 'inactive';
    case 'down':
      return 'down';
  }
}

export function legStatus(pseudowire: Pseudowire, leg: Leg) {
  const state = legState(pseudowire, leg);
  const down = state === 'standby' ? undefined : leg.down;
  const detail = down?.detail ?? leg.warning;
  return { role: leg.role, state, reason: down?.reason, detail, ...farEndOf(carrierOf(pseudowire.config, leg.role)) };
}

/** Nothing for a pseudowire without a backup. */
export function backupStatus(pseudowire: Pseudowire) {
  const { selection, legs } = pseudowire;
  if (!selection) return undefined;
  const { inUse, preferred, returnsIn, switchovers } = selection;
  return {
    inUse,
    preferred,
    returnsIn: returnsIn && Math.ceil(returnsIn / 1000),
    switchovers,
    legs: legs.map((leg) => legStatus(pseudowire, leg)),
  };
}
