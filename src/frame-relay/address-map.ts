/**
 * The map of a multipoint interface, which says on which PVC each neighbour's address is, and guards it against false
 * claims. A configured address never moves. A learned address stays with its PVC until that PVC announces another
 * address in its place, is removed, or has been inactive for a minute and another PVC claims the address.
 */
import { addressNumber, inPrefix, isIpv6, isLinkLocal, isUnicast, type Prefix } from '../wire/address.js';

/** Milliseconds for which an inactive PVC keeps its addresses from other PVCs. */
const holdTime = 60_000;
/** The most addresses that mediation may give one PVC. Inverse ARP gives it one for each of our subnets. */
const mostAddresses = 16;

export type LearnedBy = 'inverse-arp' | 'mediation';

/** One of our own addresses, and the subnet that it puts on the interface. */
export interface OwnAddress {
  address: string;
  subnet: Prefix;
}

export type Refusal = { address: string } & (
  { reason: 'address-in-use'; holder: number } | { reason: 'own-address' | 'outside-subnet' }
);

interface Pvc {
  readonly learned: Map<string, LearnedBy>;
  /** What was refused of its latest announcement. */
  refusals: Refusal[];
  /** Absent while it is active. */
  inactiveSince: number | undefined;
}

/** What a restart hands over of one PVC. Every later release must read it. */
export interface SavedPvc {
  dlci: number;
  learned: [address: string, by: LearnedBy][];
  refusals: Refusal[];
  /** Milliseconds. Absent if it was active. */
  inactiveFor?: number | undefined;
}

/** Whether a station may have the address. The first and last addresses of an IPv4 subnet are not for stations. */
function isStationIn(address: string, subnet: Prefix): boolean {
  if (!isUnicast(address) || !inPrefix(address, subnet)) return false;
  if (isIpv6(address) || subnet.length > 30) return true;
  const size = 2 ** (32 - subnet.length);
  const host = addressNumber(address) % size;
  return host !== 0 && host !== size - 1;
}

export class AddressMap {
  private own: readonly OwnAddress[] = [];
  private configured: ReadonlyMap<string, number> = new Map();
  /** The DLCI of each learned address. */
  private readonly holders = new Map<string, number>();
  private readonly pvcs = new Map<number, Pvc>();

  /** `changed` is told of each address whose DLCI may have changed, or whose PVC has become active or inactive. */
  constructor(
    private readonly clock: { readonly now: number },
    private readonly changed: (address: string) => void,
  ) {}

  dlciOf(address: string): number | undefined {
    return this.configured.get(address) ?? this.holders.get(address);
  }

  isActive(dlci: number): boolean {
    const pvc = this.pvcs.get(dlci);
    return pvc !== undefined && pvc.inactiveSince === undefined;
  }

  *entries(): Generator<{ address: string; dlci: number; source: LearnedBy | 'static' }> {
    for (const [address, dlci] of this.configured) yield { address, dlci, source: 'static' };
    for (const [dlci, { learned }] of this.pvcs)
      for (const [address, source] of learned) yield { address, dlci, source };
  }

  refusalsOf(dlci: number): readonly Refusal[] {
    return this.pvcs.get(dlci)?.refusals ?? [];
  }

  hasLearned(dlci: number): boolean {
    return (this.pvcs.get(dlci)?.learned.size ?? 0) > 0;
  }

  configure(configured: ReadonlyMap<string, number>): void {
    const before = this.configured;
    this.configured = configured;
    for (const address of new Set([...before.keys(), ...configured.keys()])) {
      if (before.get(address) === configured.get(address)) continue;
      this.release(address);
      this.changed(address);
    }
  }

  setOwnAddresses(own: readonly OwnAddress[]): void {
    this.own = own;
    for (const { address } of own) this.release(address);
  }

  setActive(dlci: number, active: boolean): void {
    const pvc = this.pvc(dlci);
    if (active === (pvc.inactiveSince === undefined)) return;
    pvc.inactiveSince = active ? undefined : this.clock.now;
    for (const address of pvc.learned.keys()) this.changed(address);
    for (const [address, holder] of this.configured) if (holder === dlci) this.changed(address);
  }

  remove(dlci: number): void {
    this.setActive(dlci, false);
    for (const address of this.pvc(dlci).learned.keys()) this.release(address);
    this.pvcs.delete(dlci);
  }

  /** Takes the sender of an Inverse ARP message, which replaces the address that the PVC had in the same subnet. */
  announce(dlci: number, address: string): void {
    const pvc = this.pvc(dlci);
    const refusal = this.judge(dlci, address);
    pvc.refusals = refusal ? [refusal] : [];
    if (refusal) return;
    for (const old of pvc.learned.keys()) if (old !== address && this.replaces(address, old)) this.release(old);
    this.take(dlci, address, 'inverse-arp');
  }

  /**
   * Takes all the addresses that mediation knows of the PVC's router, in place of those that the PVC had in the same
   * families. An outage makes mediation forget a signalled IPv4 address, and the PVC must not lose it for that.
   */
  replace(dlci: number, addresses: readonly string[]): void {
    const pvc = this.pvc(dlci);
    const wanted = addresses.slice(0, mostAddresses);
    const isReplaced = (old: string) => !wanted.includes(old) && wanted.some((each) => isIpv6(each) === isIpv6(old));
    for (const old of pvc.learned.keys()) if (isReplaced(old)) this.release(old);
    pvc.refusals = [];
    for (const address of wanted) {
      const refusal = this.judge(dlci, address);
      if (refusal) pvc.refusals.push(refusal);
      else this.take(dlci, address, 'mediation');
    }
  }

  save(): SavedPvc[] {
    return Array.from(this.pvcs, ([dlci, { learned, refusals, inactiveSince }]) => ({
      dlci,
      learned: [...learned],
      refusals,
      inactiveFor: inactiveSince === undefined ? undefined : this.clock.now - inactiveSince,
    }));
  }

  /** Whether each PVC is active stays as `setActive` has said. */
  restore(saved: readonly SavedPvc[]): void {
    for (const address of this.holders.keys()) this.release(address);
    for (const { dlci, learned, refusals, inactiveFor = 0 } of saved) {
      const pvc = this.pvc(dlci);
      pvc.refusals = refusals;
      if (pvc.inactiveSince !== undefined) pvc.inactiveSince = this.clock.now - inactiveFor;
      for (const [address, by] of learned) this.take(dlci, address, by);
    }
  }

  private pvc(dlci: number): Pvc {
    const pvc = this.pvcs.get(dlci) ?? { learned: new Map(), refusals: [], inactiveSince: this.clock.now };
    this.pvcs.set(dlci, pvc);
    return pvc;
  }

  private judge(dlci: number, address: string): Refusal | undefined {
    if (this.own.some((own) => own.address === address)) return { address, reason: 'own-address' };
    const holder = this.dlciOf(address);
    if (holder === dlci) return undefined;
    if (holder !== undefined && (this.configured.has(address) || this.defends(holder, address)))
      return { address, reason: 'address-in-use', holder };
    const onLink = isLinkLocal(address) || this.own.some(({ subnet }) => isStationIn(address, subnet));
    return onLink ? undefined : { address, reason: 'outside-subnet' };
  }

  private defends(holder: number, address: string): boolean {
    const { inactiveSince = Infinity, refusals, learned } = this.pvc(holder);
    // A router that now announces another address has given up its old one. This lets two routers change places.
    const renumbered =
      learned.get(address) === 'inverse-arp' && refusals.some((each) => this.replaces(each.address, address));
    return !renumbered && this.clock.now - inactiveSince < holdTime;
  }

  /** Whether `address` takes the place of `old`. Any address replaces one whose subnet we no longer have. */
  private replaces(address: string, old: string): boolean {
    const subnets = this.own.filter(({ subnet }) => inPrefix(old, subnet));
    return subnets.length === 0 || subnets.some(({ subnet }) => inPrefix(address, subnet));
  }

  private take(dlci: number, address: string, by: LearnedBy): void {
    if (this.configured.has(address)) return;
    const holder = this.holders.get(address);
    if (holder !== undefined) this.pvc(holder).learned.delete(address);
    this.pvc(dlci).learned.set(address, by);
    this.holders.set(address, dlci);
    if (holder !== dlci) this.changed(address);
  }

  private release(address: string): void {
    const holder = this.holders.get(address);
    if (holder === undefined) return;
    this.holders.delete(address);
    this.pvc(holder).learned.delete(address);
    this.changed(address);
  }
}
