/** The interface between a port and the protocol that it speaks with the attached equipment, such as LMI. */
import type { PortConfig } from '../../config/config.js';
import type { PortTraits } from '../../config/port-kinds.js';
import type { Fault } from '../../dataplane/dataplane.js';
import type { Attachment } from './attachment.js';
import type { Down } from './reasons.js';

/** A port as its line protocol sees it. */
export interface LineOwner {
  readonly name: string;
  /** The port's row in the data plane. */
  readonly row: number;
  /** By DLCI or VLAN. */
  readonly attachments: ReadonlyMap<number | undefined, Attachment>;
  readonly linkFault: Fault | undefined;
  /** Takes the state of the link, as the data plane reports it. */
  linkChanged(fault: Fault | undefined): void;
  /** The line's `fault` has changed, or the status of any number of circuits. */
  lineChanged(): void;
  /** The line's `blocked` or `awaitsFrame` has changed. */
  filterChanged(): void;
}

/** What a restart hands over of a line. Each implementation of {@link Line} declares its own members. */
export type LineState = object;

/** There is one implementation for each value of {@link PortTraits.carries}. Each has only the parts that it needs. */
export interface Line {
  readonly carries: PortTraits['carries'];
  /** Why the equipment counts as absent although the link works. */
  readonly fault?: Down<'port'> | undefined;
  /** Whether frames are to pass in spite of `fault`, because the equipment has had no time to show itself. */
  readonly presumedUp?: boolean;
  /** Whether the port is taken out of its VPLS because of a loop. */
  readonly blocked?: boolean;
  /** Whether the data plane is to hand up the header of the next ordinary frame. */
  readonly awaitsFrame?: boolean;
  /**
   * For a `tun` port: the addresses that its interface has now, written `192.0.2.1/30` or `fe80::1/64`. A change makes
   * a new array and refreshes the port's circuits.
   */
  readonly addresses?: readonly string[];
  /** Runs once when the port opens, and again after each change in place. */
  configure(config: PortConfig): void;
  /** The equipment may not have noticed that the port was closed. This follows the first `configure`. */
  resume?(): void;
  setLinkUp?(up: boolean): void;
  /** Takes a frame from the equipment that the data plane has handed up. */
  receive?(frame: Buffer): void;
  /** Takes a frame from the far end that the data plane has handed up. */
  receiveFromCarrier?(circuit: Attachment, frame: Buffer): void;
  /** Why the equipment does not take frames on one circuit. */
  circuitFault?(circuit: Attachment): Down<'pseudowire'> | undefined;
  /** Why the equipment may not use a circuit that is otherwise in order. */
  circuitWarning?(circuit: Attachment): string | undefined;
  /** Tells the equipment whether the rest of a circuit's way is open. */
  reportFarEnd?(circuit: Attachment, active: boolean): void;
  /** Tells a hub all the addresses, without prefix lengths, that mediation knows of the router beyond a circuit. */
  learn?(circuit: Attachment, addresses: readonly string[]): void;
  removeCircuit?(circuit: Attachment): void;
  save?(): LineState;
  /** Replaces the line's state. Sends nothing, and does not call the {@link LineOwner}. */
  restore?(state: LineState): void;
  /** The gateway is shutting down. The line stops announcing itself, but may answer the equipment until `close`. */
  stop?(): void;
  close(): void;
}
