/** The IPv4 address of the router on an IP pseudowire's circuit, as LDP and L2TPv3 signal it (RFC 6575 5.2). */
import { isIpv4Loopback, isUnicast } from './address.js';

/** Signalled while the address is not known, and to withdraw one that was. */
export const unknownRouter = '0.0.0.0';

/** The signalled address, unless it is absent, withdrawn, or one that no router on a circuit can have. */
export const usableRouter = (signalled: string | undefined): string | undefined =>
  signalled !== undefined && isUnicast(signalled) && !isIpv4Loopback(signalled) ? signalled : undefined;
