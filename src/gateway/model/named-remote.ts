/**
 * Chooses the address of a `udp` or `tcp` port whose equipment is given by a host name. The port keeps an address for as
 * long as it works, whatever the name service says. Otherwise it takes the name's addresses in turn.
 */
import type { Link } from '../../dataplane/dataplane.js';
import { endpointText, isIpv6, wildcardLike } from '../../wire/address.js';
import type { Context } from './context.js';
import { Locator } from './locator.js';
import type { Down } from './reasons.js';

export type RemoteLink = Extract<Link, { kind: 'udp' | 'tcp-connect' }>;

export const hasRemote = (link: Link): link is RemoteLink => link.kind === 'udp' || link.kind === 'tcp-connect';

/** The link with an address in place of its host name. Without an address it gets port 0, and so calls nobody. */
export function linkTo(link: RemoteLink, address: string | undefined): RemoteLink {
  const nowhere = { address: link.kind === 'udp' ? wildcardLike(link.listen.address) : '0.0.0.0', port: 0 };
  return { ...link, remote: address === undefined ? nowhere : { address, port: link.remote.port } };
}

/** A port as its {@link NamedRemote} sees it. */
export interface RemoteOwner {
  /** Whether a TCP link has its connection. */
  connected(): boolean;
  /** Whether LMI misses the equipment. */
  lineDown(): boolean;
  receivedFrames(): number;
  /** `moved` says that the address has changed. Otherwise only the reason why there is none may have. */
  remoteChanged(moved: boolean): void;
}

/** Milliseconds between look-ups. It gives each address of a UDP link the time for two LMI polls. */
const lookUpInterval = 30_000;
/** The same while a TCP link has no connection. The engine gives up a call that is not answered after 7 s. */
const callInterval = 8000;

export class NamedRemote {
  address: string | undefined;
  private readonly locator: Locator;
  /** The port's count of received frames at the last look-up. */
  private framesSeen = 0;

  /** `configured` has the host name as its remote address. */
  constructor(
    private readonly context: Context,
    private readonly configured: RemoteLink,
    private readonly owner: RemoteOwner,
  ) {
    const { kind, remote } = configured;
    const localAddress = kind === 'udp' ? configured.listen.address : undefined;
    this.locator = new Locator(context.platform, { kind: 'name', text: remote.address }, localAddress, {
      nameLifetime: () => (kind === 'tcp-connect' && !owner.connected() ? callInterval : lookUpInterval),
      addressesChanged: () => this.choose(),
    });
  }

  get link(): RemoteLink {
    return linkTo(this.configured, this.address);
  }

  get down(): Down<'port'> | undefined {
    if (this.address) return undefined;
    const unusable = `The name ${this.configured.remote.address} gives only a wildcard address or the port's own.`;
    return { reason: 'unresolved', detail: this.locator.down?.detail ?? unusable };
  }

  private get addresses(): string[] {
    return this.locator.addresses.filter((each) => this.usable(each));
  }

  /** Takes the address that the port had before it restarted, if that still suits. Returns whether it did. */
  takeAddressOf({ address, configured: before }: NamedRemote): boolean {
    const { configured } = this;
    if (address === undefined || before.remote.address !== configured.remote.address) return false;
    if (configured.kind === 'udp' && isIpv6(configured.listen.address) !== isIpv6(address)) return false;
    if (this.usable(address)) this.address = address;
    return this.address !== undefined;
  }

  /** Call this when the port opens, and whenever its link's fault changes. */
  review(): void {
    this.locator.schedule();
    const { address, addresses } = this;
    if (this.configured.kind !== 'tcp-connect' || this.owner.connected() || address === undefined) return;
    // The engine is about to call again, and must not call an address that the name has given up.
    if (addresses.length > 0 && !addresses.includes(address)) this.choose();
  }

  stop(): void {
    this.locator.stop();
  }

  private usable(address: string): boolean {
    const { configured } = this;
    const ownEndpoint =
      configured.kind === 'udp' && endpointText(configured.listen) === endpointText({ ...configured.remote, address });
    return address !== wildcardLike(address) && !ownEndpoint;
  }

  private choose(): void {
    // The link that is about to be inherited must keep the address that the old process gave it.
    if (this.context.takingOver) return;
    const { address, addresses, owner } = this;
    const index = address === undefined ? -1 : addresses.indexOf(address);
    const frames = owner.receivedFrames();
    // Silence on a UDP link without LMI is no fault, so there only a change of the name moves it.
    const works =
      this.configured.kind === 'udp'
        ? frames > this.framesSeen || (index >= 0 && !owner.lineDown())
        : owner.connected();
    this.framesSeen = frames;
    if (address === undefined || !works) this.address = addresses[(index + 1) % addresses.length] ?? address;
    owner.remoteChanged(this.address !== address);
  }
}
