/** Prints the changes of a reload or a restart, one on each line. */
import type { Change } from '../config/plan.js';
import { paint } from './terminal.js';

const maxLines = 200;

const line = ({ action, kind, name, because, interrupts }: Change) =>
  `${action} ${kind} ${name}${because.length > 0 ? ` (${because.join(', ')})` : ''}` +
  (interrupts ? paint('red', '  INTERRUPTS TRAFFIC') : '');

/** Returns a sentence that counts them. */
export function printChanges(changes: Change[]): string {
  const interrupting = changes.filter(({ interrupts }) => interrupts);
  // A plan that is cut short shows what hurts first.
  const ordered =
    changes.length > maxLines ? [...interrupting, ...changes.filter(({ interrupts }) => !interrupts)] : changes;
  for (const change of ordered.slice(0, maxLines)) console.log(line(change));
  if (changes.length > maxLines) console.log(`... and ${changes.length - maxLines} more, which --json lists.`);
  return `Changes: ${changes.length}, disruptive: ${interrupting.length}.`;
}
