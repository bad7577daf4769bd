/** UPDATE messages for the VPLS family: RFC 4271 4.3, RFC 4760, RFC 4360 and RFC 6793. Errors follow RFC 7606. */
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
  /** How many routes of the VPLS family it announces that are of a kind that we do not use. */
  others: number;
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
  aggregator: 7,
  plainCommunities: 8,
  originator: 9,
  clusterList: 10,
  reachable: 14,
  unreachable: 15,
  communities: 16,
  as4Path: 17,
} as const;
type Attribute = keyof typeof attributeTypes;

const [optional, transitive, extendedLength] = [0x80, 0x40, 0x10];
const flagsOf = (name: Attribute) =>
  ['aggregator', 'plainCommunities', 'communities', 'as4Path'].includes(name)
    ? optional | transitive
    : ['metric', 'originator', 'clusterList', 'reachable', 'unreachable'].includes(name)
      ? optional
      : transitive;

/** An error in one of these costs only the attribute (RFC 7606 3f, RFC 6793 6). NEXT_HOP is for IPv4 routes alone. */
const dispensable: Attribute[] = ['nextHop', 'atomicAggregate', 'aggregator', 'as4Path'];
/** These are discarded unread when they come from another AS (RFC 7606 7.5, 7.9 and 7.10). */
const internalOnly: Attribute[] = ['preference', 'originator', 'clusterList'];
/** The attributes that are lists, with the length of one element. An empty list is malformed too. */
const elementLengths: Partial<Record<Attribute, number>> = { plainCommunities: 4, clusterList: 4, communities: 8 };

const family = Buffer.of(0, 25, 65);
const layer2Type = 0x800a;
/** The two forms of the Layer 2 VPN Identifier community, which auto-discovery routes carry (RFC 6074). */
const vpnIdentifierTypes = [0x000a, 0x010a];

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
    // RFC 7606 5.1: the routes come first, so that a receiver finds them even if another attribute is malformed.
    attribute('reachable', family, counted(1, addressBytes(route.nextHop)), uint(1, 0), encodeNlri(route, dialect)),
    attribute('origin', uint(1, 0)),
    attribute('asPath', external && (fourOctetAs ? sequence(4, as) : sequence(2, twoOctetAs(as)))),
    !external && attribute('preference', uint(4, route.preference)),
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

function communitiesIn(found: Map<Attribute, Buffer>): Buffer[] {
  return new Reader(found.get('communities') ?? Buffer.alloc(0)).all((each) => each.take(8));
}

/** An auto-discovery route with an IPv6 address is as long as a VPLS route may be. Its communities give it away. */
function isDiscovery(found: Map<Attribute, Buffer>): boolean {
  const types = communitiesIn(found).map((each) => each.readUInt16BE());
  return !types.includes(layer2Type) && types.some((type) => vpnIdentifierTypes.includes(type));
}

function readPath(found: Map<Attribute, Buffer>, hop: Buffer, { dialect, fourOctetAs }: Terms) {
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
  const communities = communitiesIn(found);
  const info = communities.find((each) => each.readUInt16BE() === layer2Type);
  const flags = (info?.[3] ?? 0) & (dialect === 'draft' ? 0x1f : rfcFlags);
  return {
    ...{ origin, asPath, nextHop, dialect },
    metric: number('metric', 4) ?? 0,
    preference: number('preference', 4) ?? usualPreference,
    originator: number('originator', 4),
    targets: [...new Set(communities.filter(isTarget).map((each) => each.toString('hex')))],
    layer2: info && { encapsulation: info.readUInt8(2), flags, mtu: info.readUInt16BE(4) },
  };
}

/** Returns the usable attributes of an UPDATE, and the error, if any, for which its routes count as withdrawn. */
function readAttributes(body: Buffer, external: boolean) {
  const message = new Reader(body);
  const list = unlessTruncated(() => {
    message.take(message.number(2));
    return new Reader(message.take(message.number(2)));
  });
  if (!list) throw new BgpError('malformedAttributeList');
  const found = new Map<Attribute, Buffer>();
  const seen = new Set<number>();
  let problem: string | undefined;
  while (list.left > 0) {
    const flags = list.number(1);
    const type = list.left > 0 ? list.number(1) : 0;
    const name = nameOf(attributeTypes, type);
    const holdsRoutes = name === 'reachable' || name === 'unreachable';
    const value = unlessTruncated(() => list.take(list.number(flags & extendedLength ? 2 : 1)));
    if (!value) {
      // RFC 7606 5.2: unless the message's routes have been found, they may be in the part that cannot be read.
      if (holdsRoutes || (!found.has('reachable') && message.left === 0)) throw new BgpError('malformedAttributeList');
      return { found, problem: 'an attribute is cut short' };
    }
    if (holdsRoutes && seen.has(type)) throw new BgpError('malformedAttributeList');
    const ignored = seen.has(type) || (external && name && internalOnly.includes(name));
    seen.add(type);
    if (ignored) continue;

    const element = name && elementLengths[name];
    const wrongFlags = name ? (flags & (optional | transitive)) !== flagsOf(name) : !(flags & optional);
    const wrongLength = element && (value.length === 0 || value.length % element !== 0);
    if (name && (holdsRoutes || !(wrongFlags || wrongLength))) found.set(name, value);
    if ((wrongFlags || wrongLength) && !(name && dispensable.includes(name)))
      problem = `attribute ${type} has the wrong ${wrongFlags ? 'flags' : 'length'}`;
  }
  return { found, problem };
}

/** It throws only where the routes cannot be told apart, so that the session cannot be kept. */
export function decodeUpdate(body: Buffer, terms: Terms): Update {
  const { found, problem } = readAttributes(body, terms.external);
  const routesIn = (name: 'reachable' | 'unreachable') => {
    const value = found.get(name) ?? Buffer.alloc(3);
    const read = unlessTruncated(() => {
      const reader = new Reader(value);
      if (!reader.take(3).equals(family)) return { hop: undefined, nlris: [], others: 0 };
      // A reserved octet follows the next hop.
      const hop = name === 'reachable' ? reader.take(reader.number(1) + 1).subarray(0, -1) : undefined;
      return { hop, ...readNlris(reader.take(reader.left), terms.dialect) };
    });
    if (!read) throw new BgpError('optionalAttributeError', attribute(name, value));
    return read;
  };
  const [{ nlris: gone }, { hop, nlris: come, others }] = [routesIn('unreachable'), routesIn('reachable')];
  if (!hop || come.length === 0 || isDiscovery(found))
    return { withdrawn: gone, routes: [], problem: undefined, others: others + come.length };
  try {
    if (problem) throw new Unusable(problem);
    const path = readPath(found, hop, terms);
    const unsound = come.filter((each) => !hasSoundLabels(each));
    const routes = come.filter(hasSoundLabels).map((nlri) => ({ ...nlri, ...path }));
    return { withdrawn: [...gone, ...unsound], routes, others, problem: unsound[0] && 'its label block is not valid' };
  } catch (error) {
    if (!(error instanceof Unusable)) throw error;
    return { withdrawn: [...gone, ...come], routes: [], others, problem: error.message };
  }
}
