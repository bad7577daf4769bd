/** UPDATE messages for the VPLS family: RFC 4271 4.3, RFC 4760, RFC 4360 and RFC 6793. */
import { addressBytes, addressText, isUnicast } from '../wire/address.js';
import { counted, join, nameOf, Reader, uint, unlessTruncated } from '../wire/bytes.js';
import { spaced } from '../wire/text.js';
import { isTarget } from './distinguisher.js';
import { BgpError, twoOctetAs } from './messages.js';
import { type Dialect, encodeNlri, hasSoundLabels, type Nlri, readNlris } from './nlri.js';

export const vplsEncapsulation = 19;
/** The last three are the draft's P, Q and F. */
export const controlFlags = { sequencing: 1, controlWord: 2, floods: 4, qualified: 8, stripsTag: 16 } as const;
const rfcFlags = controlFlags.sequencing | controlFlags.controlWord;
export const usualPreference = 100;

export interface Layer2Info {
  encapsulation: number;
  flags: number;
  mtu: number;
}

export interface Announcement extends Nlri {
  nextHop: string;
  targets: string[];
  layer2: Layer2Info | undefined;
  preference: number;
}

export interface Route extends Announcement {
  /** Each AS of a sequence, and each set. */
  asPath: number[][];
  origin: number;
  metric: number;
  originator: number | undefined;
  dialect: Dialect;
}

export interface Update {
  withdrawn: Nlri[];
  routes: Route[];
  /** Why routes that were announced are among the withdrawn. */
  problem: string | undefined;
}

export interface Terms {
  dialect: Dialect;
  fourOctetAs: boolean;
  external: boolean;
}

const attributeTypes = {
  origin: 1,
  asPath: 2,
  nextHop: 3,
  metric: 4,
  preference: 5,
  atomicAggregate: 6,
  originator: 9,
  reachable: 14,
  unreachable: 15,
  communities: 16,
  as4Path: 17,
} as const;
type Attribute = keyof typeof attributeTypes;

const [optional, transitive, extendedLength] = [0x80, 0x40, 0x10];
const flagsOf = (name: Attribute) =>
  name === 'communities' || name === 'as4Path'
    ? optional | transitive
    : ['metric', 'originator', 'reachable', 'unreachable'].includes(name)
      ? optional
      : transitive;

const family = Buffer.of(0, 25, 65);
const layer2Type = 0x800a;

function attribute(name: Attribute, ...parts: (Buffer | false | undefined)[]): Buffer {
  const value = join(...parts);
  const long = value.length > 255;
  return join(
    Buffer.of(flagsOf(name) | (long ? extendedLength : 0), attributeTypes[name]),
    counted(long ? 2 : 1, value),
  );
}

const update = (...attributes: (Buffer | false)[]) => join(uint(2, 0), counted(2, ...attributes));

export function encodeAnnouncement(route: Announcement, as: number, { dialect, fourOctetAs, external }: Terms): Buffer {
  const sequence = (length: number, value: number) => join(Buffer.of(2, 1), uint(length, value));
  const { layer2 } = route;
  const flags = (layer2?.flags ?? 0) & (dialect === 'draft' ? 0xff : rfcFlags);
  const info =
    layer2 && join(uint(2, layer2Type), Buffer.of(layer2.encapsulation, flags), uint(2, layer2.mtu), uint(2, 0));
  return update(
    attribute('origin', uint(1, 0)),
    attribute('asPath', external && (fourOctetAs ? sequence(4, as) : sequence(2, twoOctetAs(as)))),
    !external && attribute('preference', uint(4, route.preference)),
    attribute('reachable', family, counted(1, addressBytes(route.nextHop)), uint(1, 0), encodeNlri(route, dialect)),
    attribute('communities', ...route.targets.map((target) => Buffer.from(target, 'hex')), info),
    external && !fourOctetAs && as !== twoOctetAs(as) && attribute('as4Path', sequence(4, as)),
  );
}

/** Without a route it is the End-of-RIB marker of RFC 4724. */
export const encodeWithdrawal = (nlri: Nlri | undefined, dialect: Dialect): Buffer =>
  update(attribute('unreachable', family, nlri && encodeNlri(nlri, dialect)));

/** An attribute that spoils its routes, and no more (RFC 7606). */
class Unusable extends Error {}

function readAsPath(bytes: Buffer, width: number): number[][] | undefined {
  const segments = unlessTruncated(() =>
    new Reader(bytes).all((reader) => {
      const type = reader.number(1);
      return { type, members: Array.from({ length: reader.number(1) }, () => reader.number(width)) };
    }),
  );
  if (!segments || segments.some(({ type, members }) => type < 1 || type > 4 || members.length === 0)) return undefined;
  // The segments of a confederation do not count.
  return segments.flatMap(({ type, members }) =>
    type === 2 ? members.map((as) => [as]) : type === 1 ? [members] : [],
  );
}

function readPath(found: Map<Attribute, Buffer>, hop: Buffer, { dialect, fourOctetAs, external }: Terms) {
  const number = (name: Attribute, length: number) => {
    const value = found.get(name);
    if (value && value.length !== length) throw new Unusable(`its ${spaced(name)} has ${value.length} octets`);
    return value?.readUIntBE(0, length);
  };
  const origin = number('origin', 1);
  if (origin === undefined || origin > 2) throw new Unusable('it has no valid origin');
  const written = found.get('asPath');
  let asPath = written && readAsPath(written, fourOctetAs ? 4 : 2);
  if (!asPath) throw new Unusable('it has no valid AS path');
  const wide = (!fourOctetAs && readAsPath(found.get('as4Path') ?? Buffer.alloc(0), 4)) || [];
  if (wide.length <= asPath.length) asPath = [...asPath.slice(0, asPath.length - wide.length), ...wide];

  // A global IPv6 address may be followed by a link-local one.
  const nextHop = [4, 16, 32].includes(hop.length) && addressText(hop.subarray(0, 16));
  if (!nextHop || !isUnicast(nextHop)) throw new Unusable('it has no valid next hop');
  const communities = unlessTruncated(() =>
    new Reader(found.get('communities') ?? Buffer.alloc(0)).all((each) => each.take(8)),
  );
  if (!communities) throw new Unusable('its extended communities are cut short');
  const info = communities.find((each) => each.readUInt16BE() === layer2Type);
  const flags = (info?.[3] ?? 0) & (dialect === 'draft' ? 0x1f : rfcFlags);
  return {
    ...{ origin, asPath, nextHop, dialect },
    metric: number('metric', 4) ?? 0,
    preference: (external ? undefined : number('preference', 4)) ?? usualPreference,
    originator: external ? undefined : number('originator', 4),
    targets: [...new Set(communities.filter(isTarget).map((each) => each.toString('hex')))],
    layer2: info && { encapsulation: info.readUInt8(2), flags, mtu: info.readUInt16BE(4) },
  };
}

/** It throws only where the routes cannot be told apart, so that the session cannot be kept. */
export function decodeUpdate(body: Buffer, terms: Terms): Update {
  const list = unlessTruncated(() => {
    const reader = new Reader(body);
    reader.take(reader.number(2));
    return new Reader(reader.take(reader.number(2)));
  });
  if (!list) throw new BgpError('malformedAttributeList');
  const found = new Map<Attribute, Buffer>();
  let problem: string | undefined;
  const whole = unlessTruncated(() =>
    list.all((reader) => {
      const [flags, type] = [reader.number(1), reader.number(1)];
      const value = reader.take(reader.number(flags & extendedLength ? 2 : 1));
      const name = nameOf(attributeTypes, type);
      if (name ? (flags & (optional | transitive)) !== flagsOf(name) : !(flags & optional))
        problem = `attribute ${type} has the wrong flags`;
      if (name?.endsWith('reachable') && found.has(name)) throw new BgpError('malformedAttributeList');
      if (name && !found.has(name)) found.set(name, value);
    }),
  );
  if (!whole && !found.has('reachable')) throw new BgpError('malformedAttributeList');
  if (!whole) problem = 'an attribute is cut short';

  const routesIn = (name: 'reachable' | 'unreachable') => {
    const value = found.get(name) ?? Buffer.alloc(3);
    const read = unlessTruncated(() => {
      const reader = new Reader(value);
      if (!reader.take(3).equals(family)) return { nlris: [] };
      // A reserved octet follows the next hop.
      const hop = name === 'reachable' ? reader.take(reader.number(1) + 1).subarray(0, -1) : undefined;
      return { hop, nlris: readNlris(reader, terms.dialect) };
    });
    if (!read) throw new BgpError('optionalAttributeError', attribute(name, value));
    return read;
  };
  const [{ nlris: gone }, { hop, nlris: come }] = [routesIn('unreachable'), routesIn('reachable')];
  if (!hop || come.length === 0) return { withdrawn: gone, routes: [], problem: undefined };
  try {
    if (problem) throw new Unusable(problem);
    const path = readPath(found, hop, terms);
    const unsound = come.filter((each) => !hasSoundLabels(each));
    const routes = come.filter(hasSoundLabels).map((nlri) => ({ ...nlri, ...path }));
    return { withdrawn: [...gone, ...unsound], routes, problem: unsound[0] && 'its label block is not valid' };
  } catch (error) {
    if (!(error instanceof Unusable)) throw error;
    return { withdrawn: [...gone, ...come], routes: [], problem: error.message };
  }
}
