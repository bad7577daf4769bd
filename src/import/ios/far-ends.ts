/** Reads where a pseudowire leads, from `xconnect`, `backup peer`, `member` or `interface pseudowire`. */
import { canonicalAddress } from '../../wire/address.js';
import type { Settings } from '../draft.js';
import { type Source, Unsupported } from './source.js';
import { Statement } from './statement.js';

export interface FarEnd {
  /** The statement that names the peer. */
  statement: Statement;
  address: string;
  id: number;
  signalling: 'l2tp' | 'ldp';
  /** The subcommands of its class, followed by its own, which therefore override them. */
  options: Statement;
  /** The value of `static`, for a manual session. */
  session: Settings | undefined;
}

const largestId = 2 ** 32 - 1;

/** IOS gives a cookie as one or two 32-bit numbers, the low one first. */
function takeCookie(options: Statement, side: 'local' | 'remote'): string | undefined {
  const match = options.take(new RegExp(`^l2tp cookie ${side} (.*)`, 'i'));
  const [size = 0, low = NaN, high = 0] = match?.values[0]?.split(' ').map(Number) ?? [];
  if (size === 0) return undefined;
  const halves = size === 4 ? [low] : [high, low];
  if ((size !== 4 && size !== 8) || !halves.every((half) => Number.isInteger(half) && half >= 0 && half <= largestId))
    throw new Unsupported(`Its ${side} cookie cannot be read.`);
  return halves.map((half) => half.toString(16).padStart(8, '0')).join('');
}

function takeSession(options: Statement): Settings {
  const [local, remote] = options.take(/^l2tp id (\d+) (\d+)$/i)?.values ?? [];
  if (!local) throw new Unsupported('A manual session needs "l2tp id" with both session IDs.');
  return {
    'local-session': Number(local),
    'remote-session': Number(remote),
    'local-cookie': takeCookie(options, 'local'),
    'remote-cookie': takeCookie(options, 'remote'),
  };
}

/** The words after the peer and the VC ID, each with its argument. */
const knownWords = /\b(encapsulation \S+|pw-class \S+|template \S+|manual|sequencing \S+|group \S+|priority \d+)/gi;

/**
 * `statement` has the form `KEYWORDS ADDRESS VC-ID [WORDS]`. `owner` holds its subcommands. A backup without a class of
 * its own takes the class of the `primary`.
 */
export function readFarEnd(source: Source, statement: Statement, owner = statement, primary?: FarEnd): FarEnd {
  const [, written = '', id, words = ''] = /^(?:backup peer|\S+) (\S+) (\d+)(.*)$/i.exec(statement.text) ?? [];
  const address = canonicalAddress(written);
  if (!address) throw new Unsupported("It does not give a peer's address and a VC ID.");
  if (words.replace(knownWords, '').trim()) source.remark(statement, 'has options that are not carried over.');

  const className = / pw-class (\S+)/i.exec(words)?.[1];
  const template = / template (\S+)/i.exec(words)?.[1] ?? owner.takeText(/^source template type pseudowire (\S+)$/i);
  const inherited = className
    ? source.takeClass('pseudowire-class', className, statement)?.children
    : template
      ? source.takeClass('template type pseudowire', template, statement)?.children
      : primary?.options.children.filter(({ text }) => !/^l2tp (id|cookie)/i.test(text));
  const inline = [...words.matchAll(/(encapsulation|sequencing) \S+/gi)].map(
    ([text]) => new Statement(statement.line, text),
  );
  const options = new Statement(statement.line, '');
  options.children = [...(inherited ?? []), ...owner.children, ...inline];

  const encapsulation =
    options.takeText(/^encapsulation (\S+)/i)?.toLowerCase() ??
    (primary?.signalling === 'ldp' ? 'mpls' : primary && 'l2tpv3');
  if (!encapsulation) throw new Unsupported('Neither it nor a class in the file says whether it uses L2TPv3 or MPLS.');
  if (encapsulation !== 'mpls' && encapsulation !== 'l2tpv3')
    throw new Unsupported('framewire carries pseudowires over L2TPv3 and MPLS only.');
  const manual = options.take(/^(signaling )?protocol none$/i) !== undefined || / manual\b/i.test(words);
  if (manual && encapsulation === 'mpls') throw new Unsupported('framewire has no static MPLS labels. It needs LDP.');
  return {
    statement,
    address,
    id: Number(id),
    signalling: encapsulation === 'mpls' ? 'ldp' : 'l2tp',
    options,
    session: manual ? takeSession(options) : undefined,
  };
}

/** The far end of `interface pseudowire N`. */
export function readPseudowireInterface(source: Source, name: string): { far: FarEnd; owner: Statement } {
  const owner = source.interface(name);
  const neighbor = owner?.take(/^neighbor /i)?.statement;
  if (!owner || !neighbor) throw new Unsupported('Its pseudowire interface is not in the file, or has no neighbor.');
  owner.used = true;
  return { far: readFarEnd(source, neighbor, owner), owner };
}
