/** RFC 1662 framing done the slow way, a bit at a time, with nothing from the addon. */
export interface Framing {
  framing: 'octet' | 'bit';
  fcs: 16 | 32;
}

const bitsOf = (bytes: Buffer) =>
  [...bytes].map((octet) => [...octet.toString(2).padStart(8, '0')].reverse().join('')).join('');
const octetsOf = (bits: string) =>
  Buffer.from((bits.match(/.{1,8}/g) ?? []).map((each) => parseInt([...each.padEnd(8, '1')].reverse().join(''), 2)));

export function withFcs(frame: Buffer, width: 16 | 32) {
  const [ones, polynomial] = width === 16 ? [0xffff, 0x8408] : [0xffffffff, 0xedb88320];
  let sum = ones;
  for (const bit of bitsOf(frame)) sum = (sum >>> 1) ^ ((sum ^ Number(bit)) & 1 ? polynomial : 0);
  const trailer = Buffer.alloc(width / 8);
  trailer.writeUIntLE((sum ^ ones) >>> 0, 0, trailer.length);
  return Buffer.concat([frame, trailer]);
}

/** Frames that have their FCS, each between flags. */
export function stuff(frames: Buffer[], framing: Framing['framing']) {
  if (framing === 'bit')
    return octetsOf(['', ...frames.map((each) => bitsOf(each).replaceAll('11111', '111110')), ''].join('01111110'));
  const escaped = (each: Buffer) =>
    [...each].flatMap((octet) => (octet === 0x7e || octet === 0x7d ? [0x7d, octet ^ 0x20] : [octet]));
  return Buffer.from([0x7e, ...frames.flatMap((each) => [...escaped(each), 0x7e])]);
}

/** The whole frames in a stream, with their FCS. */
export function unstuff(stream: Buffer, framing: Framing['framing']) {
  if (framing === 'bit') {
    const between = bitsOf(stream).split('01111110').slice(1, -1);
    return between.filter((bits) => bits.includes('0')).map((bits) => octetsOf(bits.replaceAll('111110', '11111')));
  }
  const unescaped = (text: string) =>
    text.replace(/}([^])/g, (_, next) => String.fromCharCode(next.charCodeAt(0) ^ 0x20));
  return stream
    .toString('latin1')
    .split('~')
    .slice(1, -1)
    .filter(Boolean)
    .map((text) => Buffer.from(unescaped(text), 'latin1'));
}
