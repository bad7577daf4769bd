/**
 * What mediation reads from a sample of the traffic, and the ICMP packets that it sends over the pseudowire.
 *
 * A **probe** is an Echo with a TTL of 1, so only the far router itself can answer it. An **announcement** is an Echo
 * Reply to 224.0.0.1 from the local router's address, whose data is the far router's address as we know it. Both carry
 * the mark by which a framewire engine takes Echo Replies out of the traffic. A router ignores an announcement.
 */
import { addressBytes, addressNumber, addressText, dotted, isIpv6, isLinkLocal } from '../wire/address.js';
import { buildEcho } from '../wire/icmp-echo.js';
import { parseIpPacket } from '../wire/ip-packet.js';

export const noAddress = '0.0.0.0';
export const allHosts = '224.0.0.1';

export interface Sample {
  source: string;
  destination: string;
  /** Whether no router may forward such a packet, so that its source is on the link. */
  linkLocal: boolean;
  /** The packet, if it is so short that the sample holds all of it. */
  whole: Buffer | undefined;
  answersProbe: boolean;
  /** For an announcement: our router's address as the far gateway knows it, or {@link noAddress}. */
  knownThere: string | undefined;
}

export function readSample(bytes: Buffer, mark: number): Sample | undefined {
  const packet = parseIpPacket(bytes);
  if (!packet) return undefined;
  const [source, destination, { payload }] = [packet.source.address, packet.destination.address, packet];
  const length = isIpv6(source) ? 40 + bytes.readUInt16BE(4) : bytes.readUInt16BE(2);
  const answersProbe =
    packet.protocol === 1 && payload.length >= 8 && payload[0] === 0 && payload.readUInt32BE(4) === mark;
  const announces = answersProbe && destination === allHosts && payload.length === 12 && !isIpv6(source);
  return {
    source,
    destination,
    linkLocal: isIpv6(source) ? isLinkLocal(source) : destination.startsWith('224.0.0.'),
    whole: length <= bytes.length ? bytes.subarray(0, length) : undefined,
    answersProbe,
    knownThere: announces ? addressText(payload.subarray(8)) : undefined,
  };
}

const marked = (mark: number) => ({ identifier: mark >>> 16, sequence: mark & 0xffff });

export const probe = (source: string, destination: string, mark: number): Buffer =>
  buildEcho({ source, destination, reply: false, ...marked(mark), data: Buffer.alloc(0) }, 1);

/**
 * Two Echoes with a TTL of 2, which reach another spoke of a hub. The engine always hands up a marked reply, but it
 * also takes that reply out on the other spoke's own IP pseudowire. The second Echo therefore has no mark.
 */
export const spokeProbes = (source: string, destination: string, mark: number): Buffer[] =>
  [mark, (mark ^ 1) >>> 0].map((each) =>
    buildEcho({ source, destination, reply: false, ...marked(each), data: Buffer.alloc(0) }, 2),
  );

export const announcement = (local: string, remote: string | undefined, mark: number): Buffer =>
  buildEcho(
    { source: local, destination: allHosts, reply: true, ...marked(mark), data: addressBytes(remote ?? noAddress) },
    1,
  );

/** The other address of the /30 that holds `address`, or of its /31 if it cannot be a host of a /30. */
export function partnerOf(address: string): string {
  const value = addressNumber(address);
  return dotted(value ^ ([1, 2].includes(value & 3) ? 3 : 1));
}

/** Where to look for the neighbour of a router of which only its own IPv4 address is known, the likeliest first. */
export function likelyNeighbors(address: string): string[] {
  const value = addressNumber(address);
  const guesses = [partnerOf(address), dotted(value ^ 1), dotted((value & ~0xff) | 1), dotted((value & ~0xff) | 254)];
  return [...new Set([...guesses, allHosts])].filter((guess) => guess !== address);
}
