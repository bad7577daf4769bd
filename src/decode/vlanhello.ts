/** Explains VlanHello's keepalives. */
import { decodeKeepalive, optionNames } from '../vlanhello/keepalive.js';
import { macText } from '../wire/bytes.js';
import { type Explanation, other } from './explanation.js';

export function explainIsmp(frame: Buffer): Explanation {
  const message = decodeKeepalive(frame);
  if (!message) return other('ISMP, but no sound keepalive');
  if ('source' in message)
    return { protocol: 'vlanhello', summary: `${message.protocol} version ${message.version}`, details: [] };
  const { mac, port, ip, sequence, level, options, neighbors } = message;
  const parts = [
    `VlanHello from ${macText(mac)} port ${port}`,
    ip,
    `sequence ${sequence}`,
    `level ${level}`,
    ...optionNames(options),
  ];
  const details = neighbors.map((each) => `neighbour ${macText(each.mac)}, state ${each.state}`);
  return { protocol: 'vlanhello', summary: parts.join(', '), details };
}
