/** What the AVPs of ICRQ, ICRP and ICCN say about a session's data: ours to send, the peer's to judge. */
import { agreeOnVccv, offersInBand } from '../wire/vccv.js';
import { type Avps, pseudowireTypes } from './avps.js';
import type { Dialect } from './dialects.js';
import { disconnectResults, errorCodes, generalError, type Result } from './results.js';
import type { SessionTerms } from './settings.js';

/** One direction of a session, as its receiver asked for it. */
export interface Direction {
  sessionId: number;
  cookie: Buffer;
  sublayer: boolean;
  sequencing: boolean;
}

export const noCookie = Buffer.alloc(0);

export function offer(terms: SessionTerms, receive: Direction, dialect: Dialect): Avps {
  return {
    assignedCookie: receive.cookie.length > 0 ? receive.cookie : undefined,
    sublayer: receive.sublayer ? 1 : undefined,
    dataSequencing: receive.sequencing ? 2 : undefined,
    sequencingRequired: (receive.sequencing && dialect.version2Sequencing) || undefined,
    frameRelayHeaderLength: terms.headerLength,
    interfaceMtu: terms.mtu,
  };
}

/**
 * Whether to offer VCCV, and so to ask for the sublayer, in our ICRQ or in our reply to the ICRQ `request`. A dialect
 * that ignores the sublayer AVP, or ties the sublayer to sequencing, would send frames that we then misread.
 */
export function mayOfferVccv(terms: SessionTerms, dialect: Dialect, request: Avps | undefined): boolean {
  if (!terms.vccv || !dialect.honoursDataOptions || dialect.version2Sequencing) return false;
  return !request || agreeOnVccv(request.vccvCapability) !== undefined;
}

/** Whether a CDN in answer to our ICRQ may mean that the peer cannot send the sublayer (RFC 3931 5.4.4). */
export function mayRefuseSublayer({ result, error }: Result): boolean {
  const aboutAnAvp = error === errorCodes.outOfRange || error === errorCodes.unknownAvp;
  return result === disconnectResults.generalError && aboutAnAvp;
}

/** How to transmit, given an ICRQ or ICRP, or an ICCN that amends the `earlier` reading. */
export function requested(avps: Avps, dialect: Dialect, earlier?: Direction): Direction {
  const version2 = dialect.version2Sequencing && avps.sequencingRequired;
  return {
    sessionId: earlier?.sessionId ?? avps.localSessionId ?? 0,
    cookie: earlier?.cookie ?? avps.assignedCookie ?? noCookie,
    sublayer: avps.sublayer === undefined ? version2 || (earlier?.sublayer ?? false) : avps.sublayer !== 0,
    // RFC 3931 5.4.4: a sender that does not classify frames numbers them all, at level 1 too.
    sequencing:
      avps.dataSequencing === undefined ? version2 || (earlier?.sequencing ?? false) : avps.dataSequencing > 0,
  };
}

/** Why we cannot transmit as asked. */
export function directionProblem(avps: Avps, transmit: Direction): Result | undefined {
  if (transmit.sessionId === 0) return generalError(errorCodes.invalidSession, 'the Local Session ID is zero');
  if (transmit.sequencing && (!transmit.sublayer || (avps.sublayer ?? 1) > 1)) {
    return { result: disconnectResults.sequencingWithoutSublayer };
  }
  if ((avps.sublayer ?? 0) <= 1) return undefined;
  return generalError(errorCodes.outOfRange, `L2-Specific Sublayer type ${avps.sublayer ?? 0} is not supported`);
}

/** The two types that a refusal by {@link circuitProblem} names, whichever of two framewires sent it. */
export function refusedTypes({ result, message = '' }: Result): { offered: number; configured: number } | undefined {
  const [, offered, configured] = /^type (\d+) was offered, (\d+) is configured$/.exec(message) ?? [];
  if (result !== disconnectResults.unsupportedType || !offered) return undefined;
  return { offered: Number(offered), configured: Number(configured) };
}

/** Why the circuit that an ICRQ or ICRP describes cannot be joined to ours. */
export function circuitProblem(terms: SessionTerms, avps: Avps): Result | undefined {
  const type = pseudowireTypes[terms.type];
  const { pseudowireType = type, frameRelayHeaderLength = 2, interfaceMtu = terms.mtu } = avps;
  const mismatch = (result: number, what: string, ours: number, theirs = 0): Result => ({
    result,
    message: `${what} ${theirs} was offered, ${ours} is configured`,
  });
  if (pseudowireType !== type) return mismatch(disconnectResults.unsupportedType, 'type', type, pseudowireType);
  if (terms.headerLength && terms.headerLength !== frameRelayHeaderLength) {
    return mismatch(disconnectResults.headerLengthMismatch, 'length', terms.headerLength, frameRelayHeaderLength);
  }
  // RFC 5085 6.3.1
  if (terms.vccv && offersInBand(avps.vccvCapability) && !avps.sublayer)
    return generalError(errorCodes.outOfRange, 'VCCV was offered without an L2-Specific Sublayer');
  if (terms.refuseMtuMismatch && terms.mtu && terms.mtu !== interfaceMtu) {
    return mismatch(disconnectResults.mtuMismatch, 'MTU', terms.mtu, interfaceMtu);
  }
  return undefined;
}

/**
 * The same for an ICRP, which need not repeat the Pseudowire Type (RFC 3931 6.7). SoftEther repeats it as Cisco's AVP 7
 * with the value 0. That is no type at all, so it is ignored.
 */
export function replyProblem(terms: SessionTerms, avps: Avps): Result | undefined {
  return circuitProblem(terms, avps.pseudowireType === 0 ? { ...avps, pseudowireType: undefined } : avps);
}
