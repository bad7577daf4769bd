/** Explains the frame inside a pseudowire, for L2TPv3 and MPLS alike. */
import { decodeAddress } from '../frame-relay/address.js';
import type { Words } from './explanation.js';
import { explainFrame, explainLmi } from './frame-relay.js';
import {
  describeEthernet,
  describePpp,
  guessBarePpp,
  guessEthernet,
  guessFramePayload,
  guessIp,
  guessSerial,
} from './payloads.js';

/** The pseudowire types that have the same number in L2TPv3 and in LDP. */
const types = { ethernetVlan: 4, ethernet: 5, hdlc: 6, ppp: 7, ip: 11 };

const words = (text: string | undefined, frame: Buffer): Words | undefined =>
  text === undefined ? undefined : { summary: `${text}, ${frame.length} octets`, details: [] };

/** For a signalled type other than Frame Relay, whose layout depends on the carrier. */
export function explainCarried(type: number, frame: Buffer): Words {
  let found: Words | undefined;
  if (type === types.ethernet || type === types.ethernetVlan) found = words(describeEthernet(frame), frame);
  else if (type === types.ppp) found = words(describePpp(frame), frame);
  else if (type === types.ip) found = words(guessIp(frame), frame);
  else if (type === types.hdlc && (guessSerial(frame) ?? decodeAddress(frame))) found = explainFrame(frame);
  return found ?? { summary: `${frame.length} octets of pseudowire type ${type}`, details: [] };
}

/** Whether the octets bear out that they are a whole Frame Relay frame, with its address. */
export function looksLikeFrameRelay(frame: Buffer): boolean {
  const address = decodeAddress(frame);
  return (
    address !== undefined && (guessFramePayload(frame.subarray(address.length)) ?? explainLmi(frame)) !== undefined
  );
}

/** Nothing unless the octets themselves show what they are. */
export function guessCarried(frame: Buffer): Words | undefined {
  if (looksLikeFrameRelay(frame)) return explainFrame(frame);
  // Two octets are all that mark Cisco HDLC and PPP, so the stronger evidence comes first.
  return words(guessIp(frame) ?? guessBarePpp(frame) ?? guessEthernet(frame) ?? guessSerial(frame)?.text, frame);
}
