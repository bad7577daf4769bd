/** The topology events of RFC 2641 2.3, by their numbers. The names are promised. */
export const topologyEvents = {
  'neighbor-found': 1,
  'options-gained': 2,
  'options-lost': 3,
  'neighbor-timed-out': 4,
  'port-down': 5,
  'neighbor-moved': 6,
  'port-reassigned': 7,
  'port-looped': 8,
  'port-crossed': 9,
  'level-changed': 10,
  'incompatible-version': 11,
  'two-way-lost': 12,
  'neighbor-reset': 13,
} as const;
export type TopologyEventName = keyof typeof topologyEvents;

/** A port of a switch, as its keepalives describe it. */
export interface Switch {
  mac: string;
  port: number;
  ip: string;
  chassisMac: string;
  chassisIp: string;
  level: number;
  options: number;
}

export interface TopologyEvent {
  topology: TopologyEventName;
  number: number;
  portNumber: number;
  deltaOptions: number;
  currentOptions: number;
  neighbor: Switch | { mac: string } | undefined;
}
