/** The VPLS NLRI of RFC 4761 3.2.2, and that of draft-ietf-l2vpn-vpls-bgp-00 before it. */
import { counted, join, Reader, uint, unlessTruncated } from '../wire/bytes.js';
import { firstLabel, labelCount } from '../wire/labels.js';

export type Dialect = 'rfc4761' | 'draft';

export interface Nlri {
  distinguisher: string;
  veId: number;
  offset: number;
  size: number;
  labelBase: number;
  /** The draft's Relearn Sequence Number. */
  relearn?: number | undefined;
}

/** Two routes with one key are equivalent (RFC 4761 3.5). */
export const keyOf = ({ distinguisher, veId, offset }: Nlri): string => `${distinguisher} ${veId} ${offset}`;

export const hasSoundLabels = ({ labelBase, size }: Nlri): boolean =>
  size === 0 || (labelBase >= firstLabel && labelBase + size <= labelCount);

/** The first is RFC 6624's, whose length is in bits, one for each label. The draft leaves the second open. */
const draftTlvs = { circuitStatus: 1, relearn: 2 };
const draftBlockSize = 8;

export function encodeNlri({ distinguisher, veId, offset, size, labelBase, relearn }: Nlri, dialect: Dialect): Buffer {
  const head = join(Buffer.from(distinguisher, 'hex'), uint(2, veId), uint(2, offset));
  const label = uint(3, labelBase * 16 + 1);
  if (dialect === 'rfc4761') return counted(2, head, uint(2, size), label);
  const status = join(uint(1, draftTlvs.circuitStatus), uint(2, size), Buffer.alloc(Math.ceil(size / 8)));
  return counted(
    2,
    head,
    label,
    status,
    relearn !== undefined && join(uint(1, draftTlvs.relearn), counted(2, uint(4, relearn))),
  );
}

/** A size of -1 marks one that can be named but not used. */
function readOne(reader: Reader, dialect: Dialect): Nlri {
  const head = { distinguisher: reader.take(8).toString('hex'), veId: reader.number(2), offset: reader.number(2) };
  const whole = unlessTruncated((): Nlri => {
    const size = dialect === 'rfc4761' ? reader.number(2) : draftBlockSize;
    const nlri: Nlri = { ...head, size, labelBase: reader.number(3) >> 4 };
    while (dialect === 'draft' && reader.left > 0) {
      const [type, length] = [reader.number(1), reader.number(2)];
      const value = reader.take(type === draftTlvs.circuitStatus ? Math.ceil(length / 8) : length);
      if (type === draftTlvs.circuitStatus) nlri.size = length;
      if (type === draftTlvs.relearn) nlri.relearn = new Reader(value).number(4);
    }
    return nlri;
  });
  return whole ?? { ...head, size: -1, labelBase: 0 };
}

/** An auto-discovery route of RFC 6074 is a distinguisher and an IPv4 address. Every VPLS route is longer. */
const discoveryLength = 12;

/** A message has at most 4,096 octets, so no length of two octets begins with this octet or a higher one. */
const leastLengthInBits = 0x10;

function splitList(list: Buffer, discoveryInBits: boolean): (Buffer | undefined)[] {
  return new Reader(list).all((reader) => {
    const first = reader.number(1);
    // IOS gives the length of an auto-discovery route as other families do: in one octet, and in bits (0x60).
    if (first >= leastLengthInBits) return void reader.take(Math.ceil(first / 8));
    const length = 256 * first + reader.number(1);
    const body = reader.take(discoveryInBits && length === 8 * discoveryLength ? discoveryLength : length);
    return body.length > discoveryLength ? body : undefined;
  });
}

/**
 * Returns the VPLS routes of a list, and the number of routes of other kinds, which are discarded (RFC 7606 5.4).
 * It throws `Truncated` where one route cannot be told from the next.
 */
export function readNlris(list: Buffer, dialect: Dialect): { nlris: Nlri[]; others: number } {
  // A length of 96 in two octets is taken as bits only if the list makes no sense otherwise.
  const bodies = unlessTruncated(() => splitList(list, false)) ?? splitList(list, true);
  const nlris = bodies.flatMap((body) => (body ? readOne(new Reader(body), dialect) : []));
  return { nlris, others: bodies.length - nlris.length };
}
