/** The addresses of one router, each with how it became known. The list is bounded, and configured addresses are final. */
import { isIpv4Loopback, isIpv6, isUnicast } from '../wire/address.js';

/** From the most trusted to the least. */
const origins = [
  'configured',
  'interface',
  'signalling',
  'far-gateway',
  'inverse-arp',
  'arp',
  'neighbor-discovery',
  'link-local',
  'probe',
  'traffic',
] as const;
export type Origin = (typeof origins)[number];

export interface KnownAddress {
  address: string;
  origin: Origin;
}

export type Family = 'ipv4' | 'ipv6';
export const familyOf = (address: string): Family => (isIpv6(address) ? 'ipv6' : 'ipv4');

/** Whether a router's interface can have this address. */
export const isAssignable = (address: string): boolean =>
  isUnicast(address) && !isIpv4Loopback(address) && !address.startsWith('0.') && address !== '::1';

/** How many addresses of each family are learned. A further one replaces the oldest of the least trusted. */
export const learnedLimit = 8;

const isFixed = ({ origin }: KnownAddress) => origin === 'configured' || origin === 'interface';
const rank = (origin: Origin) => origins.indexOf(origin);

export class RouterAddresses {
  /** The most trusted first, and among equals the newest. Each change makes a new array. */
  all: readonly KnownAddress[] = [];

  has(address: string): boolean {
    return this.originOf(address) !== undefined;
  }

  originOf(address: string): Origin | undefined {
    return this.all.find((each) => each.address === address)?.origin;
  }

  of(family: Family): string[] {
    return this.all.map(({ address }) => address).filter((address) => familyOf(address) === family);
  }

  /** The address that stands for the router where only one can be given. */
  get ipv4(): string | undefined {
    return this.of('ipv4')[0];
  }

  /** Whether the addresses of this family are configured or are those of an interface, so that none is learned. */
  isFixed(family: Family): boolean {
    return this.all.some((each) => isFixed(each) && familyOf(each.address) === family);
  }

  /** Whether the router has this address, or may turn out to have it. */
  admits(address: string): boolean {
    return this.has(address) || (isAssignable(address) && !this.isFixed(familyOf(address)));
  }

  /** Replaces the fixed addresses, and drops what was learned in their families. */
  fix(fixed: KnownAddress[]): void {
    const families = fixed.map(({ address }) => familyOf(address));
    this.all = [...fixed, ...this.all.filter((each) => !isFixed(each) && !families.includes(familyOf(each.address)))];
  }

  learn(address: string, origin: Origin): void {
    const known = this.originOf(address);
    if (!this.admits(address) || (known && rank(known) <= rank(origin))) return;
    const others = this.all.filter((each) => each.address !== address);
    const rivals = others.filter((each) => familyOf(each.address) === familyOf(address));
    const evicted = rivals.length >= learnedLimit ? rivals.at(-1) : undefined;
    if (evicted && rank(evicted.origin) < rank(origin)) return;
    this.all = [{ address, origin }, ...others.filter((each) => each !== evicted)].sort(
      (one, other) => rank(one.origin) - rank(other.origin),
    );
  }

  /** Forgets the learned addresses that `matches` selects. */
  forget(matches: (known: KnownAddress) => boolean): void {
    const kept = this.all.filter((each) => isFixed(each) || !matches(each));
    if (kept.length < this.all.length) this.all = kept;
  }

  save(): KnownAddress[] {
    return this.all.filter((each) => !isFixed(each));
  }

  restore(saved: readonly KnownAddress[]): void {
    this.forget(() => true);
    for (const { address, origin } of saved.toReversed()) this.learn(address, origin);
  }
}
