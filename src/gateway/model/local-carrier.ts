/** Local switching: the carrier is another attachment circuit of this gateway. */
import type { PseudowireConfig } from '../../config/config.js';
import type { CarrierEntry } from '../../dataplane/dataplane.js';
import type { Attachment } from './attachment.js';
import type { Carrier, LocalStatus } from './carrier.js';
import type { Down } from './reasons.js';
import type { Translation } from './translation.js';

export class LocalCarrier implements Carrier {
  readonly kind = 'local';
  readonly peer = undefined;
  readonly outranksCircuit = false;

  constructor(
    private readonly near: Attachment,
    readonly far: Attachment,
  ) {}

  get farTranslation(): Translation | undefined {
    return this.far.translation;
  }

  get farRow(): number {
    return this.far.row;
  }

  get down(): Down<'pseudowire'> | undefined {
    return this.far.down;
  }

  get unconfirmed(): Down<'pseudowire'> | undefined {
    return this.far.port.circuitUnconfirmed;
  }

  get mayTransmit(): boolean {
    return this.down === undefined;
  }

  /** The other circuit's settings are those of the pseudowire, with the two routers exchanged. */
  reconfigure({ interworking }: PseudowireConfig): void {
    const { local = [], remote = [] } = interworking?.routers ?? {};
    const exchanged = interworking && { ...interworking, routers: { local: remote, remote: local } };
    this.far.setInterworking(exchanged);
  }

  update(local: LocalStatus, { contract, stripTag, clampMss }: PseudowireConfig): CarrierEntry {
    const open = local === 'active' && this.mayTransmit;
    this.far.forward({
      carrier: { kind: 'local', circuit: this.near.row },
      toCarrier: open,
      toPort: open,
      contract,
      stripTag,
      clampMss,
    });
    this.far.reportFarEnd(local === 'active');
    return { kind: 'local', circuit: this.far.row };
  }

  reset(): void {
    // Nothing was negotiated, so there is nothing to start again.
  }

  remove(): void {
    this.near.forward({ toCarrier: false, toPort: false });
    this.far.remove();
  }
}
