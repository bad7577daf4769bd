/** The legs of a configured pseudowire. The plan of a reload and the gateway both ask here which legs a reload keeps. */
import { isDeepStrictEqual } from 'node:util';
import type { CarrierConfig, LegRole, PseudowireConfig } from './config.js';

export const rolesOf = ({ backup }: PseudowireConfig): LegRole[] => (backup ? ['primary', 'backup'] : ['primary']);

export const carrierOf = ({ carrier, backup }: PseudowireConfig, role: LegRole): CarrierConfig =>
  role === 'backup' && backup ? backup.carrier : carrier;

export const carriersOf = ({ carrier, backup }: PseudowireConfig): CarrierConfig[] =>
  backup ? [carrier, backup.carrier] : [carrier];

/** The role that a leg has after a reload, or nothing if the reload closes it. A backup may become the primary. */
export function roleAfterReload(
  role: LegRole,
  before: PseudowireConfig,
  after: PseudowireConfig,
  restarts: (peer: string) => boolean,
): LegRole | undefined {
  const carrier = carrierOf(before, role);
  if (!before.bfd !== !after.bfd || (carrier.kind !== 'local' && restarts(carrier.peer))) return undefined;
  return rolesOf(after).find((each) => isDeepStrictEqual(carrier, carrierOf(after, each)));
}
