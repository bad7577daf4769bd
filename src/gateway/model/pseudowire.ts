/**
 * A pseudowire joins an attachment circuit to one or more carriers, and tells each side the other's status.
 *
 * Each carrier is a leg with a row of its own in the data plane. One leg is in use, and only its row is bound to the
 * port, so a frame is never sent twice. The pseudowire's state is that of the circuit and of the leg in use.
 */
import type { CarrierConfig, PseudowireConfig } from '../../config/config.js';
import { Attachment, type AttachmentOwner } from './attachment.js';
import type { Carrier, LocalStatus, StatusSource } from './carrier.js';
import type { Entry } from './collection.js';
import type { Context } from './context.js';
import type { Port } from './port.js';
import { disabled, type Down } from './reasons.js';
import { Watched } from './watched.js';

/** What a carrier is made from. */
export interface CarrierRequest {
  pseudowire: Pseudowire;
  attachment: Attachment;
  config: CarrierConfig;
}

/** How a pseudowire finds the rest of the gateway. */
export interface Directory<C extends Carrier> {
  port(name: string): Port;
  /** One for each carrier that the pseudowire is configured with, the preferred one first. */
  openCarriers(pseudowire: Pseudowire, attachment: Attachment): [C, ...C[]];
}

export interface Leg<C extends Carrier = Carrier> {
  readonly row: number;
  readonly carrier: C;
  /** Everything that can take this leg down, the carrier first. The first that is down gives the reason. */
  readonly sources: StatusSource[];
}

const faultySource = ({ sources }: Leg) => sources.find(({ down }) => down);

export class Pseudowire<C extends Carrier = Carrier>
  extends Watched<'pseudowire'>
  implements Entry<PseudowireConfig>, AttachmentOwner
{
  readonly kind = 'pseudowire';
  /** This and `inUse` are absent, and `legs` is empty, only in the middle of a reload. */
  attachment: Attachment | undefined;
  legs: readonly Leg<C>[] = [];
  inUse: Leg<C> | undefined;
  /** Something amiss that does not take the pseudowire down. */
  warning: string | undefined;

  constructor(
    context: Context,
    name: string,
    public config: PseudowireConfig,
    private readonly directory: Directory<C>,
  ) {
    super(context, name);
  }

  /** The rows whose frames are this pseudowire's traffic. */
  get trafficRows(): number[] {
    return this.legs.map(({ row }) => row);
  }

  /** The rows whose drops are this pseudowire's. With local switching that includes the other circuit's. */
  get dropRows(): number[] {
    return this.legs.flatMap(({ row, carrier }) => (carrier.farRow === undefined ? row : [row, carrier.farRow]));
  }

  open(config: PseudowireConfig): void {
    this.config = config;
    const attachment = new Attachment(this.context, this.directory.port(config.port), config, this);
    this.legs = this.directory.openCarriers(this, attachment).map((carrier, index) => {
      const row = index === 0 ? attachment.row : this.context.rows.circuit.take(attachment);
      carrier.peer?.circuits.set(row, this);
      return { row, carrier, sources: [carrier] };
    });
    this.inUse = this.legs[0];
    // Only now, since a carrier may call `refresh` while it is being made.
    this.attachment = attachment;
    if (!this.enabled) for (const { carrier } of this.legs) carrier.reset(false);
    this.refresh();
  }

  update(config: PseudowireConfig): void {
    this.config = config;
    for (const { carrier } of this.legs) carrier.reconfigure?.(config);
    this.refresh();
  }

  close(why: 'removed' | 'changed'): void {
    const { attachment, legs, context } = this;
    this.attachment = this.inUse = undefined;
    this.legs = [];
    for (const { row, carrier } of legs) {
      carrier.peer?.releaseCircuit(row);
      carrier.remove(why === 'removed');
      if (row === attachment?.row) continue;
      context.dataplane.removeCircuit(row);
      context.rows.circuit.release(row);
    }
    attachment?.remove();
  }

  setEnabled(enabled: boolean): void {
    if (enabled === this.enabled) return;
    this.enabled = enabled;
    this.reset();
  }

  reset(): void {
    for (const { carrier } of this.legs) carrier.reset(this.enabled);
    this.refresh();
  }

  /** Works everything out again from the sources. Call it whenever one of them may have changed. */
  refresh(): void {
    const { attachment, config, legs } = this;
    if (!attachment) return;
    const local = this.enabled ? attachment.down : disabled;
    const status: LocalStatus = !local ? 'active' : attachment.port.linkFault ? 'failed' : 'inactive';
    const entries = legs.map(({ carrier }) => carrier.update(status, config));
    const inUse = legs.find((leg) => !faultySource(leg)) ?? legs[0];
    if (!inUse) return;
    this.inUse = inUse;

    for (const [index, leg] of legs.entries()) {
      if (leg === inUse) continue;
      const { dlci, vlan } = attachment;
      const idle = { dlci, vlan, carrier: entries[index], toCarrier: false, toPort: false };
      this.context.dataplane.setCircuit(leg.row, idle);
    }
    const forwarding = {
      carrier: entries[legs.indexOf(inUse)],
      toCarrier: !local && inUse.carrier.mayTransmit,
      toPort: !local,
      contract: config.contract,
      stripTag: inUse.carrier.stripsTag ?? config.stripTag,
    };
    attachment.forward(forwarding, inUse.row);
    this.publish(attachment, local, inUse);
  }

  lineErrors(overruns: number, damaged: number): void {
    this.inUse?.carrier.reportLineErrors?.(overruns, damaged);
  }

  private publish(attachment: Attachment, local: Down<'pseudowire'> | undefined, inUse: Leg): void {
    const far = faultySource(inUse);
    attachment.reportFarEnd(this.enabled && !far);
    this.setState(this.enabled && far?.outranksCircuit ? far.down : (local ?? far?.down));
    const { warning } = inUse.carrier;
    if (warning && warning !== this.warning) this.notice(warning);
    this.warning = warning;
  }
}
