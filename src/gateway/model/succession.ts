/**
 * Passes what a port knows of its equipment to the port that replaces it in a reload or a reset. That successor is the
 * port that opens the same link, under any name, or else the port of the same name.
 */
import type { PortConfig } from '../../config/config.js';
import { named, type Plan } from './collection.js';
import type { Line } from './line.js';

/**
 * What a closing port leaves to its successor, such as the PVCs that the router has acknowledged. Each kind of line
 * declares its own members.
 */
export type Legacy = object;

/** A line whose equipment need not notice that the port restarts. */
export interface ResumableLine extends Line {
  /** The port is about to restart. Until `close`, the equipment is answered, and told of no change in its circuits. */
  freeze?(): void;
  /** Runs just before `close`, unless the equipment is known to be absent. */
  legacy?(): Legacy;
  /** There is no `legacy` when the daemon starts. */
  resume?(legacy?: Legacy): void;
}

/** The ports that a plan opens, by the description of their links. */
const openedLinks = new WeakMap<Plan, Map<string, PortConfig>>();
/** By the successor's configuration. An entry without a value means that no equipment was on that link. */
const legacies = new WeakMap<PortConfig, Legacy | undefined>();

function linksOpenedBy(plan: Plan): Map<string, PortConfig> {
  let links = openedLinks.get(plan);
  if (!links) {
    const opened = [...plan.changesOf('port', 'add', 'restart')].map(({ name }) => named(plan.config.ports, name));
    links = new Map(opened.map((config) => [config.traits.description, config]));
    openedLinks.set(plan, links);
  }
  return links;
}

export function successorOf(name: string, { traits }: PortConfig, plan: Plan): PortConfig | undefined {
  const sameName = plan.config.ports.get(name);
  if (sameName?.traits.description === traits.description) return sameName;
  return linksOpenedBy(plan).get(traits.description) ?? sameName;
}

/** If a port takes the link of one port and the name of another, the legacy of the link counts. */
export function leaveLegacy(from: PortConfig, successor: PortConfig, legacy: Legacy | undefined): void {
  if (from.traits.description === successor.traits.description || !legacies.has(successor))
    legacies.set(successor, legacy);
}

export function takeLegacy(config: PortConfig): Legacy | undefined {
  const legacy = legacies.get(config);
  legacies.delete(config);
  return legacy;
}
