/** `interworking: ip` on an attachment circuit: joins the mediator to the engine, the carrier and the port's line. */
import type { InterworkingConfig } from '../../config/config.js';
import { type Interworking, probeMark } from '../../dataplane/interworking.js';
import { encodeAddress } from '../../frame-relay/address.js';
import { EthernetSide } from '../../interworking/ethernet-side.js';
import { Mediator, type MediatorEvents, type SavedMediator } from '../../interworking/mediator.js';
import { FrameRelaySide, HostSide } from '../../interworking/point-to-point-sides.js';
import { holdsArp } from '../../interworking/routed-frames.js';
import type { KnownAddress, Origin } from '../../interworking/router-addresses.js';
import type { SideOwner } from '../../interworking/side.js';
import { parsePrefix } from '../../wire/address.js';
import { macText } from '../../wire/bytes.js';
import type { Attachment } from '../model/attachment.js';
import type { Context } from '../model/context.js';
import type { Translation, TranslationDetails } from '../model/translation.js';
import type { CircuitForm, SavedForm } from './circuit-form.js';

type SavedRouted = SavedForm & SavedMediator;
/** Told apart by `carries`. */
type AnySide = EthernetSide | FrameRelaySide | HostSide;

const known = (addresses: string[], origin: Origin): KnownAddress[] =>
  addresses.map((address) => ({ address, origin }));
const textOf = (mac: Buffer | undefined) => mac && macText(mac.readUIntBE(0, 6));

export class RoutedTranslation implements Translation {
  readonly kind = 'ip';
  private readonly mediator: Mediator<AnySide>;
  private routers: InterworkingConfig['routers'];
  private carrier: object | undefined;
  private signalled: string | undefined;
  private open = false;
  /** The addresses that the line last reported, and those that it was last told. */
  private interfaceAddresses: readonly string[] | undefined;
  private toldLine: readonly KnownAddress[] | undefined;

  constructor(
    { platform, dataplane }: Context,
    private readonly attachment: Attachment,
    private readonly form: CircuitForm,
  ) {
    const events: MediatorEvents = {
      sendToEquipment: (frame) => dataplane.sendToEquipment(attachment.rowInUse, frame),
      sendToFarEnd: (packet) => dataplane.sendToFarEnd(attachment.rowInUse, packet),
      changed: () => attachment.owner.refresh(),
    };
    this.mediator = new Mediator(platform.timers, probeMark, events, (owner) => this.createSide(owner));
  }

  get localRouter(): string | undefined {
    return this.mediator.local.ipv4;
  }

  get warning(): string | undefined {
    const { side } = this.mediator;
    return side.carries === 'ip' ? undefined : side.warning;
  }

  get details(): TranslationDetails {
    const { local, remote, side, counters } = this.mediator;
    const onEthernet = side.carries === 'ethernet';
    return {
      kind: this.kind,
      encapsulation: side.carries === 'serial' ? this.form.encapsulation : undefined,
      ownMac: onEthernet ? textOf(this.form.ownMac) : undefined,
      routerMac: onEthernet
        ? { ipv4: textOf(side.routerMac('ipv4')), ipv6: textOf(side.routerMac('ipv6')) }
        : undefined,
      addresses: [
        ...local.all.map((each) => ({ router: 'local' as const, ...each })),
        ...remote.all.map((each) => ({ router: 'remote' as const, ...each })),
      ],
      messages: { ...counters },
    };
  }

  configure(config: InterworkingConfig): void {
    this.form.configure(config);
    this.routers = config.routers;
    this.fixAddresses();
  }

  setFarEnd(carrier: object, signalled: string | undefined): void {
    if (this.carrier && carrier !== this.carrier) this.mediator.forgetFarEnd();
    this.carrier = carrier;
    this.signalled = signalled;
  }

  follow(open: boolean): Interworking {
    const { mediator, attachment } = this;
    const { side } = mediator;
    const { line } = attachment.port;
    if (line?.addresses !== this.interfaceAddresses) this.fixAddresses();
    mediator.follow(open, this.signalled);
    if (open && !this.open && attachment.port.config.multipoint) mediator.seekFarRouter();
    this.open = open;
    if (line?.learn && mediator.remote.all !== this.toldLine) {
      this.toldLine = mediator.remote.all;
      line.learn(
        attachment,
        this.toldLine.map(({ address }) => address),
      );
    }
    const macs = side.carries === 'ethernet' && {
      routerMacIpv4: side.routerMac('ipv4'),
      routerMacIpv6: side.routerMac('ipv6'),
    };
    return { kind: this.kind, ...this.form.settings, ...macs, sampling: side.learning };
  }

  fromEquipment(frame: Buffer): void {
    // Inverse ARP has the same form in both encapsulations.
    const showsForm = this.mediator.side.carries === 'serial' && !holdsArp(frame);
    if (showsForm && this.form.follow(frame)) this.attachment.owner.refresh();
    this.mediator.fromEquipment(frame);
  }

  fromFarEnd(packet: Buffer): void {
    this.mediator.fromFarEnd(packet);
  }

  forget(): void {
    this.mediator.forget();
  }

  save(): SavedRouted {
    return { ...this.form.save(), ...this.mediator.save() };
  }

  restore(saved: SavedRouted): void {
    this.form.restore(saved);
    this.mediator.restore(saved);
  }

  close(): void {
    this.mediator.stop();
    this.attachment.port.line?.learn?.(this.attachment, []);
  }

  private createSide(owner: SideOwner): AnySide {
    const { form, attachment } = this;
    switch (attachment.port.config.traits.carries) {
      case 'ethernet':
        return new EthernetSide(owner, () => form.ownMac);
      case 'serial':
        return new FrameRelaySide(owner, {
          header: () => encodeAddress(attachment.dlci ?? 0, attachment.port.config.headerLength),
          encapsulation: () => form.encapsulation,
        });
      case 'ip':
        return new HostSide(owner);
    }
  }

  private fixAddresses(): void {
    const { mediator, routers } = this;
    const { line, config } = this.attachment.port;
    this.interfaceAddresses = line?.addresses;
    const subnets = (line?.addresses ?? []).flatMap((each) => parsePrefix(each) ?? []);
    const configured = routers?.local ?? [];
    const ofInterface = subnets.map(({ address }) => address).filter((address) => !configured.includes(address));
    const local = [...known(configured, 'configured'), ...known(ofInterface, 'interface')];
    mediator.configure(local, known(routers?.remote ?? [], 'configured'));
    const { side } = mediator;
    const mac = routers?.localMac;
    if (side.carries === 'ip') side.hubSubnets = config.multipoint ? subnets : [];
    if (side.carries === 'ethernet') side.configure(mac ? Buffer.from(mac.replaceAll(':', ''), 'hex') : undefined);
  }
}
