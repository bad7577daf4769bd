/** Finds the `description` of a port, peer or pseudowire for the reports that know it only by its name. */
import type { Gateway } from '../../gateway/gateway.js';

/** Other kinds of entry have no description. */
export function descriptionOf({ ports, peers, pseudowires }: Gateway, kind: string, name: string): string | undefined {
  const entries = kind === 'port' ? ports : kind === 'peer' ? peers : kind === 'pseudowire' ? pseudowires : undefined;
  return entries?.get(name)?.description;
}
