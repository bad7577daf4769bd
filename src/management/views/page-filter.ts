/** The status page's filter: which entries match the words that the reader has typed. */
import { carrierOf } from '../../config/legs.js';
import type { AnyPeer, AnyPseudowire } from '../../gateway/kinds.js';
import type { Watched } from '../../gateway/model/watched.js';
import { farEndOf } from './legs.js';

/** Anyone who reaches the listener can ask, so the work for each entry is bounded. */
const maxWords = 8;

type Text = string | undefined;

/** What an entry is found by: any part of one of `parts`, or the whole of one of `wholes`. */
interface Terms {
  parts: Text[];
  wholes?: Text[];
}

const addressesOf = (peer: AnyPeer | undefined): Text[] => [peer?.address, peer?.config.address.text];

export const peerTerms = (peer: AnyPeer): Terms => ({ parts: addressesOf(peer) });

export function pseudowireTerms({ config, legs }: AnyPseudowire): Terms {
  const parts: Text[] = [config.port];
  const wholes: Text[] = [];
  const addNumber = (label: string, value: number | string | undefined) => {
    if (value !== undefined) wholes.push(`${value}`, `${label} ${value}`);
  };
  addNumber('dlci', config.dlci);
  addNumber('vlan', config.vlan);
  for (const { role, carrier } of legs) {
    const configured = carrierOf(config, role);
    addNumber('id', farEndOf(configured).id);
    if (configured.kind === 'local') {
      addNumber('dlci', configured.to.dlci);
      addNumber('vlan', configured.to.vlan);
    }
    const far = carrier.kind === 'local' ? carrier.far.port : carrier.peer;
    parts.push(far.name, far.description, ...addressesOf(carrier.peer));
  }
  return { parts, wholes };
}

/**
 * The entries that match every word of `filter`, in any case. Each is found by its name, description, state and reason,
 * and by what `termsOf` adds. A label and its number, such as `DLCI 102`, count as one word.
 */
export function matching<T extends Watched>(all: Iterable<T>, filter: string, termsOf?: (each: T) => Terms): T[] {
  const words = (filter.toLowerCase().match(/(?:id|dlci|vlan) \d+(?!\S)|\S+/g) ?? []).slice(0, maxWords);
  if (words.length === 0) return [...all];
  return [...all].filter((each) => {
    const { parts = [], wholes = [] } = termsOf?.(each) ?? {};
    const text = [each.name, each.description, each.down?.reason, ...parts].join('\n').toLowerCase();
    const state = each.down ? 'down' : 'up';
    return words.every(
      (word) => word === state || text.includes(word) || wholes.some((whole) => whole?.toLowerCase() === word),
    );
  });
}
