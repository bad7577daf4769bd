/** What every part of a gateway shares, and the events by which the parts tell the operator what happens. */
import type { Dataplane } from '../../dataplane/dataplane.js';
import type { Echoes } from '../paths/echoes.js';
import type { Platform } from '../platform/platform.js';
import type { Arrivals } from './arrivals.js';
import type { Attachment } from './attachment.js';
import type { FanOut } from './fan-out.js';
import type { Listeners } from './listeners.js';
import type { Down, Kind } from './reasons.js';
import type { Rows } from './rows.js';
import type { Translation } from './translation.js';

export interface Transition<K extends Kind = Kind> {
  /** Milliseconds since 1970. */
  time: number;
  /** Absent if it came up. */
  down: Down<K> | undefined;
}

export type GatewayEvent = { kind: Kind; name: string } & (
  | ({ type: 'state'; wasUp: boolean } & Transition)
  /** Something that the operator should know, which takes nothing down. */
  | { type: 'notice'; time: number; detail: string }
);

export interface Context {
  readonly platform: Platform;
  readonly dataplane: Dataplane;
  readonly rows: Rows;
  readonly listeners: Listeners;
  readonly arrivals: Arrivals;
  readonly fanOut: FanOut;
  readonly echoes: Echoes;
  /** Set while another process still holds the sockets that this gateway is about to take over. */
  readonly takingOver: boolean;
  /** Makes what translates for a circuit with `interworking`. */
  createTranslation(attachment: Attachment, kind: Translation['kind']): Translation;
  emit(event: GatewayEvent): void;
}
