/** An attachment circuit: a DLCI or VLAN of a port, or the whole port. It reports its status and is told the far end's. */
import type { CircuitConfig, InterworkingConfig } from '../../config/config.js';
import type { Circuit } from '../../dataplane/dataplane.js';
import type { ChannelMonitor } from '../vccv/monitor.js';
import type { Context } from './context.js';
import type { Port } from './port.js';
import type { Down } from './reasons.js';
import type { Translation } from './translation.js';

/** A pseudowire, or a site of a VPLS. */
export interface AttachmentOwner {
  /** The circuit's status may have changed. */
  refresh(): void;
  lineErrors?(overruns: number, damaged: number): void;
  /** The BFD session of the leg that has this row. */
  monitorAt?(row: number): ChannelMonitor | undefined;
}

export class Attachment {
  /** The row in the data plane that is made and removed with this circuit. */
  readonly row: number;
  /** The row that the port's frames go to. It is another than `row` while a pseudowire uses its other leg. */
  rowInUse: number;
  readonly dlci: number | undefined;
  readonly vlan: number | undefined;
  /** Present with `interworking`. It is only declared, so that other circuits have no room for it. */
  declare translation?: Translation | undefined;

  constructor(
    private readonly context: Context,
    readonly port: Port,
    { dlci, vlan }: CircuitConfig,
    readonly owner: AttachmentOwner,
  ) {
    this.rowInUse = this.row = context.rows.circuit.take(this);
    this.dlci = dlci;
    this.vlan = vlan;
    port.attachments.set(dlci ?? vlan, this);
    // The row exists from here on, so that another circuit may point at it.
    this.forward({ toCarrier: false, toPort: false });
  }

  get down(): Down<'pseudowire'> | undefined {
    return this.port.circuitDown ?? this.port.line?.circuitFault?.(this);
  }

  /** Starts, changes or ends interworking. It takes effect with the next `forward`. */
  setInterworking(wanted: InterworkingConfig | undefined): void {
    // With local switching, bridged frames need translation only on the circuit that is a DLCI.
    const config = wanted?.kind === 'ethernet' && this.dlci === undefined ? undefined : wanted;
    if (this.translation?.kind !== config?.kind) {
      this.translation?.close?.();
      this.translation = config && this.context.createTranslation(this, config.kind);
    }
    if (config) this.translation?.configure(config);
  }

  /** Tells the data plane where this circuit's frames go. */
  forward(forwarding: Omit<Circuit, 'port' | 'dlci' | 'vlan' | 'interworking'>, row = this.row): void {
    this.rowInUse = row;
    const circuit: Circuit = { port: this.port.row, dlci: this.dlci, vlan: this.vlan, ...forwarding };
    if (this.translation) circuit.interworking = this.translation.follow(circuit.toCarrier && circuit.toPort);
    this.context.dataplane.setCircuit(row, circuit);
  }

  /** Tells the equipment whether the rest of the way is open. */
  reportFarEnd(active: boolean): void {
    this.port.line?.reportFarEnd?.(this, active);
  }

  /** Takes a frame from the far end that the data plane has handed up rather than forwarded. */
  receive(frame: Buffer): void {
    this.port.line?.receiveFromCarrier?.(this, frame);
  }

  remove(): void {
    this.setInterworking(undefined);
    this.port.line?.removeCircuit?.(this);
    this.port.attachments.delete(this.dlci ?? this.vlan);
    this.context.dataplane.removeCircuit(this.row);
    this.context.rows.circuit.release(this.row);
  }
}
